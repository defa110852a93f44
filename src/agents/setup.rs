//! Making the agents' edits, checking them, and undoing them.

use std::fs::{self, OpenOptions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::edit::Slot;
use super::known::{Edit, codex_files, installed};
use super::record::{Record, RecordedEdit};
use super::scripts;
use crate::client::{Console, installed_program};
use crate::config::{JsonPath, StateFolder, check_not_anothers, home, private_folder};
use crate::destination::Destination;
use crate::text::show;

/// How far an installed agent is set up.
pub(crate) enum AgentState {
    NotSetUp,
    Ready,
    /// This file lacks its entry, or has one for programs in another place.
    Broken(PathBuf),
}

struct AgentSetup<'a> {
    console: &'a mut Console,
    state: StateFolder,
    record: Record,
    is_dry_run: bool,
}

/// A file that cannot be edited is reported, and the others are still set up.
pub(super) fn install(is_dry_run: bool, console: &mut Console) -> Result<u8> {
    let mut setup = AgentSetup::new(is_dry_run, console)?;
    let agents = installed(&home().context("HOME is not set")?, &setup.state)?;
    if agents.is_empty() {
        setup
            .say("found no coding agent: none is on the PATH, or has its settings in your home")?;
    }
    for agent in agents {
        for edit in &agent.edits {
            let what = edit.slot.description();
            let path = show(&edit.path);
            let outcome = setup.apply(edit).unwrap_or_else(|error| {
                format!("left {path} alone, without {what}, because {error:#}")
            });
            setup.say(&format!("{}: {outcome}", agent.name))?;
        }
        if agent.edits.iter().any(|edit| edit.slot == Slot::ShellLine) {
            setup.write_codex_files()?;
        }
    }
    Ok(0)
}

pub(super) fn undo(console: &mut Console) -> Result<u8> {
    let mut setup = AgentSetup::new(false, console)?;
    for edit in std::mem::take(&mut setup.record.edits) {
        let what = edit.slot.description();
        let path = show(&edit.path.0);
        match take_out(&edit) {
            Ok(true) => setup.say(&format!("took {what} out of {path}"))?,
            Ok(false) => {}
            Err(error) => setup
                .say(&format!("left {path} alone, because {error:#}; take out {what} yourself"))?,
        }
    }
    // Those that hold anything else stay.
    setup.record.folders.iter().rev().for_each(|folder| _ = fs::remove_dir(&folder.0));
    Ok(0)
}

/// Each installed agent's name and state.
pub(crate) fn states() -> Result<Vec<(&'static str, AgentState)>> {
    let state = StateFolder::from_env()?;
    let record = Record::read(&state)?;
    let is_in_place = |edit: &Edit| {
        let found = read(&edit.path).ok().flatten().and_then(|text| edit.slot.get(&text).ok()?);
        let has_files =
            edit.slot != Slot::ShellLine || codex_files(&state).iter().all(|f| f.exists());
        has_files && found.is_some_and(|found| found == edit.value || is_users(edit, &record))
    };
    let state_of = |edits: &[Edit]| match edits.iter().find(|edit| !is_in_place(edit)) {
        None => AgentState::Ready,
        Some(_) if record.edits.is_empty() => AgentState::NotSetUp,
        Some(edit) => AgentState::Broken(edit.path.clone()),
    };
    let agents = installed(&home().context("HOME is not set")?, &state)?;
    Ok(agents.iter().map(|agent| (agent.name, state_of(&agent.edits))).collect())
}

fn recorded<'a>(edit: &Edit, record: &'a Record) -> Option<&'a RecordedEdit> {
    record.edits.iter().find(|made| made.path.0 == edit.path && made.slot == edit.slot)
}

/// Whether something that is in the edit's slot was put there by the user.
fn is_users(edit: &Edit, record: &Record) -> bool {
    !edit.slot.is_marked() && recorded(edit, record).is_none()
}

impl<'a> AgentSetup<'a> {
    fn new(is_dry_run: bool, console: &'a mut Console) -> Result<Self> {
        let state = StateFolder::from_env()?;
        Ok(Self { console, record: Record::read(&state)?, state, is_dry_run })
    }

    fn say(&mut self, line: &str) -> Result<()> {
        Ok(self.console.write(format!("{line}\n").as_bytes())?)
    }

    /// Returns what to say of it.
    fn apply(&mut self, edit: &Edit) -> Result<String> {
        let Edit { path, slot, value } = edit;
        let what = slot.description();
        let old = read(path)?;
        let mut text =
            old.clone().filter(|text| !text.is_empty()).unwrap_or(slot.empty_text().into());
        let found = slot.get(&text).context("it cannot be parsed")?;
        if found.is_some() && is_users(edit, &self.record) {
            return Ok(format!("{} has a server named karp of your own", show(path)));
        } else if found.is_some() {
            text =
                slot.clear(&text, recorded(edit, &self.record).map_or(0, |made| made.kept_depth))?;
        }
        let edited = slot.put(&text, value)?;
        ensure!(slot.get(&edited)?.as_ref() == Some(value), "the edit would not read back");
        if !self.is_dry_run {
            self.remember(edit, old.is_none(), slot.depth(&text)?)?;
        }
        if found.as_ref() == Some(value) {
            return Ok(format!("{} has {what} already", show(path)));
        } else if self.is_dry_run {
            return Ok(format!("would add {what} to {}", show(path)));
        }
        path.parent().into_iter().try_for_each(fs::create_dir_all)?;
        replace(path, &edited)?;
        Ok(format!("added {what} to {}", show(path)))
    }

    /// An edit is recorded before it is made, so that an interruption leaves nothing that cannot be
    /// undone.
    fn remember(&mut self, edit: &Edit, is_new_file: bool, kept_depth: usize) -> Result<()> {
        check_not_anothers(edit.path.parent().unwrap_or(&edit.path))?;
        if recorded(edit, &self.record).is_some() {
            return Ok(());
        }
        let missing = edit.path.ancestors().skip(1).take_while(|folder| !folder.exists());
        let missing = Vec::from_iter(missing.map(|folder| JsonPath(folder.into())));
        self.record.folders.extend(missing.into_iter().rev());
        let path = JsonPath(edit.path.clone());
        self.record.edits.push(RecordedEdit {
            path,
            slot: edit.slot.clone(),
            is_new_file,
            kept_depth,
        });
        self.record.save(&self.state)
    }

    /// They are in the state folder, which an undo deletes.
    fn write_codex_files(&mut self) -> Result<()> {
        let [script, link] = codex_files(&self.state);
        let karp = installed_program("karp")?;
        let text = scripts::rg_for_codex(&link)?;
        if read(&script)?.as_ref() == Some(&text) && link.read_link().is_ok_and(|old| old == karp) {
            return Ok(());
        }
        if !self.is_dry_run {
            script.parent().into_iter().try_for_each(private_folder)?;
            replace(&script, &text).with_context(|| show(&script))?;
            let _ = fs::remove_file(&link);
            symlink(karp, &link).with_context(|| show(&link))?;
        }
        let verb = if self.is_dry_run { "would write" } else { "wrote" };
        self.say(&format!("Codex: {verb} {} and the link {}", show(&script), show(&link)))
    }
}

/// Returns whether the entry was there.
fn take_out(edit: &RecordedEdit) -> Result<bool> {
    let RecordedEdit { path: JsonPath(path), slot, is_new_file, kept_depth } = edit;
    let Some(text) = read(path)?.filter(|text| !text.is_empty()) else { return Ok(false) };
    if slot.get(&text).context("it cannot be parsed")?.is_none() {
        return Ok(false);
    }
    let rest = slot.clear(&text, *kept_depth)?;
    ensure!(slot.get(&rest)?.is_none(), "it has the entry twice");
    match *is_new_file && rest.trim() == slot.empty_text().trim() {
        true => fs::remove_file(path)?,
        false => replace(path, &rest)?,
    }
    Ok(true)
}

/// `None` if there is no such file.
fn read(path: &Path) -> Result<Option<String>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => Ok(None),
        contents => Ok(Some(String::from_utf8(contents?).ok().context("it is not UTF-8")?)),
    }
}

/// Replaces a file in one step. It keeps its permissions, and a link to it stays a link.
fn replace(path: &Path, text: &str) -> Result<()> {
    let real = path.canonicalize().unwrap_or(path.into());
    let permissions = real.metadata().ok().map(|metadata| metadata.permissions());
    ensure!(permissions.as_ref().is_none_or(|old| !old.readonly()), "it is read-only");
    let draft = real.with_added_extension(format!("karp-{}", std::process::id()));
    let write = || {
        let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
        file.write_all(text.as_bytes())?;
        permissions.into_iter().try_for_each(|old| file.set_permissions(old))?;
        file.sync_all()?;
        fs::rename(&draft, &real)
    };
    Ok(write().inspect_err(|_| _ = fs::remove_file(&draft))?)
}
