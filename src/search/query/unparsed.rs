//! What to say when a name has no definition, but occurs in files that karp cannot parse.

use std::collections::BTreeSet;

use crate::text::printable;
use crate::walk::file_types;

/// `extensions` are those of the files. Each is named by its file type, if it has one.
pub(super) fn remark(extensions: &BTreeSet<String>) -> String {
    let types = file_types(&[]).ok();
    let name = |extension: &String| {
        let glob = format!("*.{}", printable(extension.as_bytes()));
        let all = types.iter().flat_map(|types| types.definitions());
        let fitting = all.filter(|kind| kind.globs().contains(&glob));
        // Of `sh` and `zsh`, say, the one with the extension's own name is meant.
        let best = fitting.min_by_key(|kind| (kind.name() != extension, kind.globs().len()));
        best.map_or(glob.clone(), |kind| format!("{} ({glob})", kind.name()))
    };
    let mut names = Vec::from_iter(extensions.iter().take(12).map(name));
    names.extend((extensions.len() > names.len()).then(|| "others".into()));
    format!(
        "no definition was found, but the name occurs in languages that karp cannot parse: {}",
        names.join(", ")
    )
}
