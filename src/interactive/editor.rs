//! Opening a file in the user's editor. No shell is involved, so a file's name cannot be a command.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::paths::as_bytes;

pub(super) fn open(path: &Path, line: u64, terminal: &File) -> Result<()> {
    let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.trim().is_empty());
    let setting = variable("VISUAL").or(variable("EDITOR")).unwrap_or("vi".into());
    let words = if Path::new(&setting).is_file() {
        Some(vec![setting.clone()])
    } else {
        shlex::split(&setting)
    };
    let words = words.unwrap_or_default();
    let (program, flags) =
        words.split_first().with_context(|| format!("the editor `{setting}` has an open quote"))?;
    let mut editor = Command::new(program);
    editor.args(flags).args(arguments(program, path, line)).stdout(terminal.try_clone()?);
    if !io::stdin().is_terminal() {
        editor.stdin(File::open("/dev/tty")?);
    }
    let status = editor
        .status()
        .with_context(|| format!("cannot run the editor `{program}`; set VISUAL or EDITOR"))?;
    ensure!(status.success(), "the editor `{program}` ended with {status}");
    Ok(())
}

fn arguments(program: &str, path: &Path, line: u64) -> Vec<OsString> {
    // An editor would take such a name for a flag or a command.
    let is_flag_like = matches!(as_bytes(path), [b'-' | b'+', ..]);
    let path = if is_flag_like { Path::new(".").join(path) } else { path.into() }.into_os_string();
    let mut with_line = path.clone();
    with_line.push(format!(":{line}"));
    match Path::new(program).file_stem().and_then(|name| name.to_str()).unwrap_or_default() {
        "code" | "code-insiders" | "code-oss" | "codium" | "vscodium" | "cursor" | "windsurf" => {
            vec!["-g".into(), with_line]
        }
        "subl" | "sublime_text" | "hx" | "helix" | "zed" | "zeditor" => vec![with_line],
        "idea" | "clion" | "goland" | "pycharm" | "rider" | "rubymine" | "rustrover"
        | "webstorm" | "kate" | "mate" => {
            vec!["--line".into(), line.to_string().into(), path]
        }
        _ => vec![format!("+{line}").into(), path],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_editor_gets_the_line_in_its_own_form() {
        let joined = |program, path| arguments(program, Path::new(path), 12).join(" ".as_ref());
        assert_eq!(joined("/usr/bin/vim", "+x"), "+12 ./+x");
        assert_eq!(joined("code", "a.c"), "-g a.c:12");
        assert_eq!(joined("hx", "a.c"), "a.c:12");
        assert_eq!(joined("idea.sh", "a.c"), "--line 12 a.c");
    }
}
