//! `karpc setup`, and its undoing.

use std::fs;
use std::io::{ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::launch::{check_settings, installed_program, on_path, sibling};
use super::service::MARK;
use super::systemd::{self, UNITS, systemctl, unit_files};
use super::{Console, control, launchd, report};
use crate::config::{
    JsonPath, Registered, SetupRecord, SocketPlace, StateFolder, UserFolders, check_not_anothers,
    home,
};
use crate::destination::Destination;
use crate::text::show;

/// In the home folder.
const RG_LINK: &str = ".local/bin/rg";

struct Setup<'a> {
    console: &'a mut Console,
    folders: UserFolders,
    state: StateFolder,
    record: SetupRecord,
}

/// What the flags of `karpc setup` ask for.
#[derive(Clone, Copy)]
pub(super) struct Extras {
    pub(super) links_rg: bool,
    pub(super) has_agents: bool,
}

/// Has `karpd` take a step for the coding agents. It has the code for that.
fn for_agents(step: &str) -> Result<()> {
    let mut karpd = Command::new(sibling("karpd"));
    let status =
        karpd.arg0("karpc").args(["--agents", step]).status().context("cannot run karpd")?;
    ensure!(status.success(), "the step for the coding agents has failed");
    Ok(())
}

/// Whether the file at `path` is one that setup would have made.
fn is_made_by_setup(path: &Path) -> bool {
    match fs::read_link(path) {
        Ok(target) => path.ends_with("rg") && target.ends_with("karp"),
        Err(_) => {
            path.extension().is_some()
                && fs::read_to_string(path)
                    .is_ok_and(|text| text.lines().take(2).any(|line| line.contains(MARK)))
        }
    }
}

pub(super) fn install(extras: Extras, console: &mut Console) -> Result<()> {
    let mut setup = Setup::new(console)?;
    let home = home().context("HOME is not set")?;
    check_settings()?;
    let was_set_up = setup.state.is_set_up();
    setup.save()?;
    setup.say(match was_set_up {
        true => "automatic indexing was on already",
        false => "turned on automatic indexing: a large repository is indexed when you search it",
    })?;
    setup.record_folders(&home)?;
    let has_new_service = if let Some(folder) = systemd::unit_folder(&home) {
        setup.install_units(&folder)?
    } else if launchd::has_manager(&home) {
        setup.install_agent(&home)?
    } else {
        let manager = if cfg!(target_os = "linux") { "systemd user" } else { "service" };
        setup.say(&format!(
            "found no {manager} manager, so a search starts the daemon when it is needed"
        ))?;
        false
    };
    setup.start_daemon(has_new_service)?;
    if extras.links_rg {
        setup.link_rg(&home.join(RG_LINK))?;
    }
    if extras.has_agents { for_agents("install") } else { Ok(()) }
}

/// Says what [`install`] would do, and changes nothing.
pub(super) fn dry_run(extras: Extras, console: &mut Console) -> Result<()> {
    let mut setup = Setup::new(console)?;
    let home = home().context("HOME is not set")?;
    check_settings()?;
    let mut files = vec![setup.state.setup_path()];
    files.extend(
        (setup.folders != UserFolders::by_default(&home)).then(|| UserFolders::record_path(&home)),
    );
    if let Some(folder) = systemd::unit_folder(&home) {
        files.extend(UNITS.map(|name| folder.join(name)));
    } else if launchd::has_manager(&home) {
        files.push(launchd::agent_path(&home));
    }
    files.extend(extras.links_rg.then(|| home.join(RG_LINK)));
    setup.say("would turn on automatic indexing, and start the daemon")?;
    for path in files {
        setup.say(&match path.symlink_metadata() {
            Ok(_) => format!("would bring {} up to date, if karp wrote it", show(&path)),
            Err(_) => format!("would write {}", show(&path)),
        })?;
    }
    if extras.has_agents { for_agents("dry-run") } else { Ok(()) }
}

pub(super) fn undo(console: &mut Console) -> Result<()> {
    let mut setup = Setup::new(console)?;
    let has_files = setup.folders.cache.exists() || setup.folders.state.exists();
    if !has_files && control::status(setup.console)?.is_none() {
        return setup.say("nothing is set up, so nothing was removed");
    }
    // No search may start another daemon meanwhile.
    setup.state.forbid_starts()?;
    if control::stop(setup.console)? {
        setup.say("stopped the daemon")?;
    }
    if setup.record.has_units {
        match systemctl(&["disable", "--now"], &UNITS) {
            Ok(_) => setup.say("disabled the systemd user units")?,
            Err(error) => {
                setup.say(&format!("could not disable the systemd user units: {error:#}"))?
            }
        }
    }
    if setup.record.has_agent {
        launchd::unload();
        setup.say("unloaded the launchd agent")?;
    }
    if setup.state.agents_path().exists() {
        for_agents("undo")?;
    }
    setup.remove_files()?;
    for root in Registered::new(&setup.state.shared).read().unwrap_or_default() {
        setup.say(&format!("forgot the root {}", show(&root)))?;
    }
    let UserFolders { cache, state, config } = setup.folders.clone();
    setup.remove_folder(&cache, "the indexes")?;
    setup.remove_folder(&state, "the lists of roots and the log")?;
    if let SocketPlace { path: socket, is_chosen: false } = SocketPlace::for_new_daemon() {
        // It is left if anything is still in it.
        let _ = socket.parent().map(fs::remove_dir);
    }
    if config.exists() {
        setup.say(&format!("left your settings in {}", show(&config)))?;
    }
    Ok(())
}

impl<'a> Setup<'a> {
    fn new(console: &'a mut Console) -> Result<Self> {
        let folders = UserFolders::from_env()?;
        let state = StateFolder::from_env()?;
        let record =
            state.setup_record().context("the record of an earlier setup is damaged; delete it")?;
        Ok(Self { console, folders, state, record: record.unwrap_or_default() })
    }

    fn say(&mut self, line: &str) -> Result<()> {
        Ok(self.console.write(format!("{line}\n").as_bytes())?)
    }

    fn save(&self) -> Result<()> {
        self.state.save_setup_record(&self.record)
    }

    /// Makes a file, in the place of an earlier one of karp's. It is recorded first, so that an
    /// interruption leaves nothing that cannot be undone.
    fn make(
        &mut self,
        path: &Path,
        write: impl FnOnce(&Path) -> std::io::Result<()>,
    ) -> Result<()> {
        let folder = path.parent().unwrap_or(path);
        check_not_anothers(folder).with_context(|| show(path))?;
        let missing: Vec<&Path> =
            folder.ancestors().take_while(|ancestor| !ancestor.exists()).collect();
        self.record.folders.extend(missing.into_iter().rev().map(|folder| JsonPath(folder.into())));
        self.claim(path)?;
        let made = fs::create_dir_all(folder)
            .and_then(|()| remove_if_there(path))
            .and_then(|()| write(path));
        made.with_context(|| show(path))
    }

    fn claim(&mut self, path: &Path) -> Result<()> {
        if !self.record.files.iter().any(|file| file.0 == path) {
            self.record.files.push(JsonPath(path.into()));
        }
        self.save()
    }

    /// Writes one of karp's files, unless it is there. Returns whether it was written.
    fn install_file(&mut self, path: &Path, text: &str) -> Result<bool> {
        if path.symlink_metadata().is_ok() && !is_made_by_setup(path) {
            self.say(&format!("left {} as it is, since karp did not write it", show(path)))?;
            Ok(false)
        } else if fs::read(path).is_ok_and(|old| old == text.as_bytes()) {
            self.claim(path)?;
            self.say(&format!("{} was installed already", show(path)))?;
            Ok(false)
        } else {
            // launchd refuses a file that others may write, whatever the umask.
            let mut options = fs::OpenOptions::new();
            options.write(true).create_new(true).mode(0o644);
            self.make(path, |path| options.open(path)?.write_all(text.as_bytes()))?;
            self.say(&format!("installed {}", show(path)))?;
            Ok(true)
        }
    }

    /// Lets a caller that lacks the XDG variables find the same folders.
    fn record_folders(&mut self, home: &Path) -> Result<()> {
        let path = UserFolders::record_path(home);
        if self.folders != UserFolders::by_default(home) || path.exists() {
            self.install_file(&path, &self.folders.record(MARK)?)?;
        }
        Ok(())
    }

    /// Returns whether it was written. It is loaded when the daemon is next started.
    fn install_agent(&mut self, home: &Path) -> Result<bool> {
        let text = launchd::agent_file(
            &installed_program("karpd")?,
            &self.state.log_path(),
            &self.folders,
        )?;
        let is_new = self.install_file(&launchd::agent_path(home), &text)?;
        self.record.has_agent = true;
        self.save()?;
        if is_new {
            launchd::unload();
        }
        self.say("the launchd agent starts the daemon when you log in")?;
        Ok(is_new)
    }

    /// Returns whether any was written.
    fn install_units(&mut self, folder: &Path) -> Result<bool> {
        let mut has_new = false;
        for (name, text) in
            UNITS.into_iter().zip(unit_files(&installed_program("karpd")?, &self.folders))
        {
            has_new |= self.install_file(&folder.join(name), &text)?;
        }
        self.record.has_units = true;
        self.save()?;
        systemctl(&["daemon-reload"], &[])?;
        systemctl(&["enable"], &UNITS)?;
        self.say("enabled the systemd user units, which start the daemon when you log in")?;
        Ok(has_new)
    }

    /// A daemon that is out of date, or that a new service does not have, is started again.
    fn start_daemon(&mut self, has_new_service: bool) -> Result<()> {
        let running = control::status(self.console)?;
        if running.is_some_and(|status| has_new_service || report::is_outdated(&status)) {
            control::stop(self.console)?;
            self.say("stopped the daemon that was running")?;
        }
        let (status, is_new) = control::start(self.console)?;
        self.say(&report::started(&status, is_new))
    }

    fn link_rg(&mut self, link: &Path) -> Result<()> {
        let karp = installed_program("karp")?;
        let name = show(link);
        if link.symlink_metadata().is_ok() && !is_made_by_setup(link) {
            return self.say(&format!(
                "left {name} as it is, since it is not a link to karp; `rg` is not karp"
            ));
        } else if fs::read_link(link).is_ok_and(|target| target == karp) {
            self.claim(link)?;
            self.say(&format!("{name} was a link to karp already"))?;
        } else {
            self.make(link, |link| std::os::unix::fs::symlink(&karp, link))?;
            self.say(&format!("linked {name} to {}", show(&karp)))?;
        }
        let folder = show(link.parent().unwrap_or(link));
        match on_path("rg") {
            Some(first) if first.canonicalize().ok() == karp.canonicalize().ok() => Ok(()),
            Some(first) => self.say(&format!(
                "{} comes first on the PATH; put {folder} ahead of it",
                show(&first)
            )),
            None => {
                self.say(&format!("{folder} is not on the PATH; add it, so that `rg` is found"))
            }
        }
    }

    fn remove_files(&mut self) -> Result<()> {
        for JsonPath(path) in std::mem::take(&mut self.record.files) {
            if is_made_by_setup(&path) {
                remove_if_there(&path).with_context(|| show(&path))?;
                self.say(&format!("removed {}", show(&path)))?;
            } else if path.symlink_metadata().is_ok() {
                self.say(&format!("left {}, which is no longer karp's", show(&path)))?;
            }
        }
        if self.record.has_units {
            // A manager that is not running has nothing to forget.
            let _ = systemctl(&["daemon-reload"], &[]);
        }
        // Those that hold anything else stay.
        self.record.folders.iter().rev().for_each(|folder| _ = fs::remove_dir(&folder.0));
        Ok(())
    }

    fn remove_folder(&mut self, folder: &Path, contents: &str) -> Result<()> {
        // The variables could name one folder for the settings and for the rest.
        if self.folders.config.starts_with(folder) {
            return self
                .say(&format!("left {contents} in {}, which has your settings too", show(folder)));
        }
        match fs::remove_dir_all(folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removed => {
                removed.with_context(|| show(folder))?;
                self.say(&format!("removed {contents} in {}", show(folder)))
            }
        }
    }
}

fn remove_if_there(path: &Path) -> std::io::Result<()> {
    fs::remove_file(path)
        .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
