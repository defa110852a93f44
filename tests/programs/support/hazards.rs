//! The model tests' changes that raise no event at the path they change: links, open descriptors
//! and mounts. Each stays within what docs/guarantees.md covers.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use bstr::ByteSlice;
use rustix::fs::{AtFlags, CWD, Mode, OFlags};

use crate::support::random::Dice;
use crate::support::world::{Run, World, files_in};

/// A link that is made, written and removed sooner than this after its folder was made is found only
/// in the background.
const FIRST_MOMENT: Duration = Duration::from_millis(60);

pub struct Hazards {
    pub uses_other_names: bool,
    /// The last of the words that are each written only once.
    pub last_word: String,
    words: u64,
    /// The flags of a search that covers what is watched.
    scope: Vec<&'static str>,
    base: PathBuf,
    /// A second root. Its folders are never ignored, moved or deleted, so they are always watched.
    second: PathBuf,
    descriptors: Vec<File>,
    mounts: bool,
    /// Rules outside the tree may have brought in folders that the daemon does not know to watch.
    has_new_far_rules: bool,
    /// When a link was last made in a new folder, and left there.
    linked_in_new_folder_at: Option<Instant>,
    history: Vec<String>,
}

impl Hazards {
    pub fn new(world: &World, scope: &[&'static str], mounts: bool) -> Self {
        let second = world.base.join("second");
        // The ballast keeps the segment that holds the small files from being rebuilt at each
        // change.
        let ballast = "ballast\n".repeat(40_000);
        for root in [&world.tree, &second] {
            (0..8).for_each(|number| world.write(root.join(format!("fixed/{number}")), &ballast));
        }
        world.write(world.base.join("side/a/f"), "alpha\n");
        world.write(world.base.join("side/g.rs"), "gamma\n");
        world.karpc(&["add", "--wait", ".", "../../second"]).exits(0);
        Self {
            uses_other_names: true,
            last_word: "alpha".into(),
            words: 0,
            scope: scope.into(),
            base: world.base.clone(),
            descriptors: Vec::new(),
            has_new_far_rules: false,
            linked_in_new_folder_at: None,
            history: Vec::new(),
            second,
            mounts,
        }
    }

    pub fn settle(&mut self, world: &World) {
        world.settle();
        self.has_new_far_rules = false;
        self.history.push("settled".into());
    }

    pub fn close_descriptors(&mut self) {
        self.descriptors.clear();
        self.history.push("closed all".into());
    }

    fn write_word(&mut self, mut file: &File) -> io::Result<()> {
        self.words += 1;
        self.last_word = format!("word_{:x}", self.words.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        writeln!(file, "{}", self.last_word)
    }

    fn append_word(&mut self, path: &Path) -> io::Result<()> {
        self.write_word(&File::options().append(true).open(path)?)
    }

    /// Whether the folder that holds `path` is watched, or is about to be.
    fn is_watched(&self, world: &World, path: &Path) -> bool {
        let listed = world.karp(&[&["--no-daemon", "--files"], &self.scope[..]].concat()).out;
        let is_listed = listed.lines().any(|line| world.path(line.to_path().unwrap()) == path);
        is_listed && !self.has_new_far_rules && !path.iter().any(|name| name == ".git")
    }

    /// Makes one change of any kind, or tries to.
    pub fn change(&mut self, dice: &mut Dice, world: &World) {
        if let Some(linked_at) = self.linked_in_new_folder_at.take() {
            std::thread::sleep(FIRST_MOMENT.saturating_sub(linked_at.elapsed()));
        }
        let mut files = [files_in(&world.tree), files_in(&self.second)].concat();
        files.retain(|path| !path.is_symlink() && !path.parent().unwrap().ends_with("fixed"));
        let old = files.get(dice.below(files.len().max(1))).cloned().unwrap_or_default();
        let new = world.path(dice.file());
        let held = self.second.join(dice.below(4).to_string());
        let kind = dice.below(if self.mounts { 28 } else { 24 });
        if kind < 9 || kind > 10 && !self.uses_other_names {
            let (what, is_far) = dice.change(world);
            self.has_new_far_rules |= is_far;
            return self.history.push(what);
        }
        let result = match kind {
            9 | 10 => self.append_word(&old),
            11 => self.link_in_tree(world, &old, &new),
            12 => force_link(&old, &held),
            13 => force_link(&old, &held).and_then(|()| self.append_word(&held)),
            14 => force_link(&old, &held).and_then(|()| self.hold(dice, &held)),
            15 => self.link_nameless(&new),
            16 => fs::remove_file(&held).or_else(|_| fs::write(&held, "alpha\n")),
            17 => self.snapshot_and_write(&old),
            18 | 19 => self.use_descriptor(dice),
            20 | 21 => self.use_short_lived_name(dice, &old, &held),
            22 | 23 => self.use_new_folder(dice, &old),
            _ => self.change_mounts(dice, world, &old),
        };
        self.history.push(format!("hazard {kind}: {old:?} {new:?} {held:?} {result:?}"));
    }

    fn link_in_tree(&mut self, world: &World, old: &Path, new: &Path) -> io::Result<()> {
        fs::create_dir_all(new.parent().unwrap())?;
        fs::hard_link(old, new)?;
        // An earlier change may have just made the folder, too.
        self.linked_in_new_folder_at = Some(Instant::now());
        if self.is_watched(world, new) { self.append_word(new) } else { fs::remove_file(new) }
    }

    /// Opens a file by a name in the second root, which may then go.
    fn hold(&mut self, dice: &mut Dice, held: &Path) -> io::Result<()> {
        self.descriptors.push(File::options().append(true).open(held)?);
        if dice.one_in(2) { fs::remove_file(held) } else { Ok(()) }
    }

    fn link_nameless(&mut self, new: &Path) -> io::Result<()> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::APPEND | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(&self.second, flags, Mode::RWXU)?);
        let name = format!("/proc/self/fd/{}", file.as_raw_fd());
        self.descriptors.push(file);
        Ok(rustix::fs::linkat(CWD, name, CWD, new, AtFlags::SYMLINK_FOLLOW)?)
    }

    /// Links a file into a folder that is too new to be watched, and writes to it there.
    fn snapshot_and_write(&mut self, old: &Path) -> io::Result<()> {
        let folder = self.second.join("snapshot");
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir(&folder)?;
        fs::hard_link(old, folder.join("f"))?;
        self.linked_in_new_folder_at = Some(Instant::now());
        self.append_word(&folder.join("f"))
    }

    /// Gives `name` to a link or to a new file, and takes it away again. The pauses are about as long
    /// as the daemon takes to look, so that each step races with that.
    fn use_short_lived_name(&mut self, dice: &mut Dice, old: &Path, name: &Path) -> io::Result<()> {
        let name = name.with_extension("brief");
        let _ = fs::remove_file(&name);
        if dice.one_in(4) {
            fs::write(&name, "")?
        } else {
            fs::hard_link(old, &name)?
        }
        pause(dice);
        if !dice.one_in(4) {
            self.append_word(&name)?;
            pause(dice);
        }
        match dice.below(5) {
            0 => fs::remove_file(&name),
            1 => fs::remove_file(&name).and_then(|()| fs::write(&name, "")),
            2 => fs::write(name.with_extension("next"), "")
                .and_then(|()| fs::rename(name.with_extension("next"), &name)),
            3 => fs::rename(&name, name.with_extension("moved"))
                .and_then(|()| fs::remove_file(name.with_extension("moved"))),
            _ => fs::rename(&name, self.base.join("gone"))
                .and_then(|()| fs::remove_file(self.base.join("gone"))),
        }
    }

    /// Writes through a link in new folders, which are made in place, renamed or moved in. Then the
    /// link or the folders may go.
    fn use_new_folder(&mut self, dice: &mut Dice, old: &Path) -> io::Result<()> {
        let folder = self.second.join(format!("new{}", dice.below(2)));
        let places = [folder.clone(), self.second.join("draft"), self.base.join("draft")];
        places.iter().for_each(|place| _ = fs::remove_dir_all(place));
        let made = &places[dice.below(3)];
        let inner = Path::new(dice.pick(&["", "a", "a/b"]));
        fs::create_dir_all(made.join(inner))?;
        pause(dice);
        fs::hard_link(old, made.join(inner).join("f"))?;
        fs::rename(made, &folder)?;
        pause(dice);
        let link = folder.join(inner).join("f");
        self.linked_in_new_folder_at = Some(Instant::now());
        self.append_word(&link)?;
        let ending = dice.below(4);
        if ending < 2 {
            std::thread::sleep(FIRST_MOMENT);
        }
        match ending {
            0 => fs::remove_file(link),
            1 => fs::remove_dir_all(folder),
            _ => Ok(()),
        }
    }

    fn use_descriptor(&mut self, dice: &mut Dice) -> io::Result<()> {
        if self.descriptors.is_empty() {
            return Ok(());
        }
        let file = self.descriptors.swap_remove(dice.below(self.descriptors.len()));
        self.write_word(&file)?;
        self.descriptors.extend((self.descriptors.len() < 6 && !dice.one_in(3)).then_some(file));
        Ok(())
    }

    fn mount_points(&self) -> Vec<PathBuf> {
        let table = fs::read_to_string("/proc/self/mountinfo").unwrap();
        let points = table.lines().map(|line| PathBuf::from(line.split(' ').nth(4).unwrap()));
        points.filter(|point| point.starts_with(&self.base)).collect()
    }

    fn change_mounts(&mut self, dice: &mut Dice, world: &World, old: &Path) -> io::Result<()> {
        let points = self.mount_points();
        let side = self.base.join("side");
        let folder = world.path(dice.folder().join("b"));
        let other = world.path(dice.folder());
        let mut command = Command::new("mount");
        match dice.below(if points.len() > 3 { 3 } else { 7 }) {
            0 => return self.append_word(&side.join(dice.pick(&["g.rs", "a/f"]))),
            1 | 2 if points.is_empty() => return Ok(()),
            1 | 2 => {
                command = Command::new("umount");
                command.arg("-l").arg(&points[dice.below(points.len())])
            }
            3 => command.args(["--mkdir", "-t", "tmpfs", "none"]).arg(folder),
            4 => command.args(["--mkdir", "--bind"]).args([side, folder]),
            5 => command.args(["--mkdir", "--bind"]).args([other, folder]),
            _ => command.arg("--bind").arg(side.join("g.rs")).arg(old),
        };
        let code = command.ran().code;
        self.history.push(format!("{command:?}: {code}"));
        Ok(())
    }
}

fn pause(dice: &mut Dice) {
    std::thread::sleep(Duration::from_micros(dice.pick(&[0, 0, 20, 100, 400])));
}

/// As `ln -f`: a link under a temporary name, renamed over `new`.
fn force_link(old: &Path, new: &Path) -> io::Result<()> {
    let draft = new.with_extension("draft");
    fs::hard_link(old, &draft)?;
    fs::rename(&draft, new)?;
    // Renaming does nothing if both names are the same file.
    fs::remove_file(draft).or(Ok(()))
}

impl Drop for Hazards {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let recent = &self.history[self.history.len().saturating_sub(40)..];
            eprintln!("the last changes:\n{}", recent.join("\n"));
        }
        for point in self.mount_points().iter().rev() {
            Command::new("umount").arg("-l").arg(point).ran();
        }
    }
}
