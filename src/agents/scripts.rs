//! The shell code that the agents are given. It is for bash and zsh, and does nothing once karp is gone.

use std::path::Path;

use anyhow::{Context, Result};

use crate::grep::NOT_SERVED;
use crate::platform::PARENT_NAME_FILE;
use crate::text::show;

/// Ends the command of Claude Code's hook, and tells it from the user's own hooks.
pub(super) const HOOK_ARGUMENTS: &str = "--agents start-session";
/// Ends the line in a shell's start-up file.
pub(super) const LINE_MARK: &str = "# Added by `karpc setup --agents`.";

fn quoted(path: &Path) -> Result<String> {
    let text = path.to_str().filter(|text| !text.contains('\n'));
    let text =
        text.with_context(|| format!("{} cannot be written in a settings file", show(path)))?;
    Ok(format!("'{}'", text.replace('\'', r"'\''")))
}

pub(super) fn hook(karpd: &Path) -> Result<String> {
    let karpd = quoted(karpd)?;
    Ok(format!("[ ! -x {karpd} ] || {karpd} {HOOK_ARGUMENTS}"))
}

/// Claude Code's `grep` is a function that runs ugrep, and this one takes its place. A version that has
/// no such function runs the system's grep. Any other function is the user's, and is left alone.
pub(super) fn grep_for_claude_code(karp: &Path) -> Result<String> {
    let karp = quoted(karp)?;
    Ok(format!(
        r#"
_karp_grep=$(typeset -f grep 2>/dev/null) || :
case $_karp_grep in
*'-G --ignore-files --hidden -I'*)
  eval "_karp_next_$_karp_grep"
  function grep {{
    local _karp_code={NOT_SERVED}
    case " $*" in
    *' -'*[rR]*)
      if [ -x {karp} ]; then
        {karp} --grep --as-claude-code "$@" && _karp_code=0 || _karp_code=$?
      fi ;;
    esac
    [ "$_karp_code" = {NOT_SERVED} ] || return "$_karp_code"
    [ "${{1-}}" != --explain ] || shift
    _karp_next_grep "$@"
  }} ;;
'')
  function grep {{
    if [ -x {karp} ]; then {karp} --grep "$@"; else command grep "$@"; fi
  }} ;;
esac
unset _karp_grep
"#
    ))
}

/// Codex puts its own `rg` first on the PATH, so only a function comes before it. It collects the
/// functions from a shell that it starts before it has set any variable of its own.
pub(super) fn rg_for_codex(link: &Path) -> Result<String> {
    let link = quoted(link)?;
    Ok(format!(
        r#"# Written by `karpc setup --agents`. In Codex's shells, and in no other, `rg` runs karp.
_karp_parent=codex
if [ -z "${{CODEX_THREAD_ID-}}" ]; then
  {{ read -r _karp_parent <{PARENT_NAME_FILE}; }} 2>/dev/null ||
    _karp_parent=$(ps -o comm= -p "$PPID" 2>/dev/null) || :
fi
case ${{_karp_parent##*/}} in
codex*)
  function rg {{
    if [ -x {link} ]; then {link} "$@"; else command rg "$@"; fi
  }} ;;
esac
unset _karp_parent
"#
    ))
}

/// The line of a start-up file that reads `script`, in shells that are not interactive.
pub(super) fn line_that_reads(script: &Path) -> Result<String> {
    let script = quoted(script)?;
    Ok(format!("case $- in *i*) ;; *) [ ! -r {script} ] || . {script} ;; esac {LINE_MARK}"))
}
