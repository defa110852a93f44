//! The source keeps to the layers of docs/architecture.md.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::support::world::files_in;

/// A module may use only those that come after it.
const LAYERS: &str = "daemon doctor agents mcp interactive grep cli library client live printer indexer watcher search index protocol \
    walk freshness structure matcher fingerprint manual config destination log pool worker platform clock text paths sync testing";

/// Each module's name, with the code of one of its files.
fn sources() -> Vec<(String, String)> {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let source = |path: &Path| {
        let module = Path::new(path.strip_prefix(&top).unwrap().iter().next().unwrap());
        let text = std::fs::read_to_string(path).unwrap();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        (module.file_stem().unwrap().to_str().unwrap().to_owned(), code.collect())
    };
    files_in(&top).iter().map(|path| source(path)).collect()
}

#[test]
fn modules_depend_only_downward() {
    let rank = |name: &str| LAYERS.split_whitespace().position(|layer| layer == name);
    for (module, code) in
        sources().iter().filter(|(name, _)| !["lib", "bin", "build", "testing"].contains(&&**name))
    {
        assert!(rank(module).is_some(), "{module} has no layer");
        for path in code.split("crate::").skip(1) {
            let used = path.split(|c: char| !c.is_alphanumeric()).next().unwrap();
            assert!(rank(used) >= rank(module), "{module} uses {used}");
        }
    }
}

/// Each folder of `src`, and `src` itself.
fn folders() -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    entries
        .into_iter()
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.is_dir())
        .collect()
}

#[test]
fn no_folder_has_over_16_files() {
    for folder in folders() {
        let files = files_in(&folder).iter().filter(|file| file.parent() == Some(&folder)).count();
        assert!(files <= 16, "{} has {files} files", folder.display());
    }
}

/// For each file or folder in `folder`, the others there that it names, apart from in its tests.
fn uses_within(folder: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let from_top = format!("{}::", folder.file_name().unwrap().display());
    let mut uses = BTreeMap::<String, BTreeSet<String>>::new();
    for file in files_in(folder) {
        let below = file.strip_prefix(folder).unwrap();
        let part = Path::new(below.iter().next().unwrap()).file_stem().unwrap().to_str().unwrap();
        let is_sibling =
            below.parent() == Some(Path::new("")) || *below == Path::new(part).join("mod.rs");
        let text = std::fs::read_to_string(&file).unwrap();
        let code = text.lines().take_while(|line| *line != "mod tests {");
        let code: String = code.filter(|line| !line.trim_start().starts_with("//")).collect();
        let prefixes = [from_top.as_str()].into_iter().chain(is_sibling.then_some("super::"));
        for path in prefixes.flat_map(|prefix| code.split(prefix).skip(1)) {
            let used = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
            uses.entry(part.into()).or_default().extend((used != part).then(|| used.into()));
        }
    }
    uses
}

#[test]
fn the_files_of_a_folder_form_no_circle() {
    for folder in &folders()[1..] {
        let mut uses = uses_within(folder);
        // Whatever uses none of the rest is in no circle, and is taken out.
        while let Some(leaf) =
            uses.keys().find(|&part| !uses[part].iter().any(|used| uses.contains_key(used)))
        {
            uses.remove(&leaf.clone());
        }
        assert!(uses.is_empty(), "there is a circle in {}: {uses:?}", folder.display());
    }
}

#[test]
fn only_platform_uses_libc_or_proc() {
    for (module, code) in sources().iter().filter(|(name, _)| name != "platform") {
        for mark in ["libc::", "\"/proc", "os::linux", "rustix::thread", "statx", "statfs"] {
            assert!(!code.contains(mark), "{module} has {mark}");
        }
    }
}
