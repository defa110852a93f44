//! Tables of events, and what each is evidence of.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::new_folder::Coming;
use super::*;
use crate::clock::{Clock, SimulatedClock};
use crate::platform::{Inode, Kind, Stamp};

const MILLISECOND: i64 = 1_000_000;
/// The inode of the file that `link` gives another name.
const INDEXED: u64 = 1;

/// A folder on a made-up disk, with the events that its lookout has yet to hear.
struct Scene {
    clock: Arc<SimulatedClock>,
    shared: Arc<SharedFiles>,
    names: Names,
    disk: HashMap<String, Inode>,
    unheard: Vec<Heard>,
    serial: u64,
    found: BTreeSet<String>,
}

impl Scene {
    /// It starts with the file `old`.
    fn new() -> Self {
        let clock = SimulatedClock::new();
        clock.set_wall(1_000_001 * MILLISECOND);
        let shared = Arc::new(SharedFiles::new(clock.clone()));
        Self {
            names: Names::new(0, clock.clone(), shared.clone()),
            disk: HashMap::from([("old".into(), Inode::example(Kind::File, 2, 1, MILLISECOND))]),
            unheard: Vec::new(),
            serial: 0,
            found: BTreeSet::new(),
            clock,
            shared,
        }
    }

    fn raise(&mut self, name: &str, event: Event, rename: Option<usize>) {
        self.serial += 1;
        let path = Path::new(name).into();
        let not_before = self.clock.wall();
        self.unheard.push(Heard { path, event, rename, serial: self.serial, not_before });
    }

    fn make(&mut self, name: &str, event: Event, kind: Kind, inode: u64, links: u64) {
        self.disk.insert(name.into(), Inode::example(kind, inode, links, self.clock.wall()));
        self.raise(name, event, None);
    }

    fn remove(&mut self, name: &str, event: Event, rename: Option<usize>) -> Inode {
        self.raise(name, event, rename);
        self.disk.remove(name).unwrap()
    }

    fn step(&mut self, step: &str) {
        let inode = 100 + self.serial;
        let rename = Some(self.serial as usize);
        match step.split(' ').collect::<Vec<_>>()[..] {
            ["create", name] => self.make(name, Event::Created, Kind::File, inode, 1),
            ["symlink", name] => self.make(name, Event::Created, Kind::Link, inode, 1),
            ["link", name] => self.make(name, Event::Created, Kind::File, INDEXED, 2),
            ["mkdir", name] => self.make(name, Event::FolderCreated, Kind::Folder, inode, 2),
            ["bring", name] => self.make(name, Event::MovedIn, Kind::File, inode, 1),
            ["write", name] => {
                self.disk.get_mut(name).unwrap().stamp.ctime = self.clock.wall();
                self.raise(name, Event::Written, None);
            }
            // Through a descriptor whose file has lost the name.
            ["haunt", name] => self.raise(name, Event::Written, None),
            ["close", name] => self.raise(name, Event::Closed, None),
            ["delete", name] => _ = self.remove(name, Event::Deleted, None),
            ["rmdir", name] => _ = self.remove(name, Event::Left, None),
            ["take", name] => _ = self.remove(name, Event::Left, rename),
            ["rename", from, to] => {
                let moved = self.remove(from, Event::Left, rename);
                self.disk.insert(to.into(), moved);
                self.raise(to, Event::MovedIn, rename);
            }
            ["hear"] => {
                std::mem::take(&mut self.unheard).iter().for_each(|heard| self.names.hear(heard))
            }
            ["look"] => {
                while let Some(path) = self.names.next_look(true) {
                    let folder = self.names.see(&path, self.disk.get(path.to_str().unwrap()));
                    self.found.extend(folder.map(|folder| format!("watch {:?}", folder.paths)));
                }
            }
            ["wait"] => (&*self.clock as &dyn Clock).sleep(Duration::from_millis(100)),
            ["settle"] => self.settle(),
            _ => panic!("{step}"),
        }
    }

    /// What a lookout does when nothing races with it.
    fn settle(&mut self) {
        for _ in 0..3 {
            ["hear", "look"].iter().for_each(|step| self.step(step));
            if self.names.confirm() {
                self.step("wait");
            }
        }
        assert_eq!(self.names.first_pending(), None);
    }

    /// Plays a script, and says what was found.
    fn play(&mut self, script: &str) -> String {
        script.split(", ").for_each(|step| self.step(step));
        self.settle();
        let findings = self.names.take_findings();
        self.found
            .extend(findings.lost_folders.iter().map(|path| format!("lost {}", path.display())));
        self.found.extend(findings.evidence().map(|evidence| match evidence {
            Evidence::Linked(inodes) => format!("linked {:?}", Vec::from_iter(&inodes)),
            Evidence::Written(inodes) => format!("written {:?}", Vec::from_iter(&inodes)),
            Evidence::Doubt(_) => "doubt".into(),
            Evidence::Gap => "gap".into(),
        }));
        Vec::from_iter(std::mem::take(&mut self.found)).join(", ")
    }
}

#[track_caller]
fn check(table: &[(&str, &str)]) {
    for (script, expected) in table {
        assert_eq!(Scene::new().play(script), *expected, "{script}");
    }
}

#[test]
fn saves_are_evidence_of_nothing_however_late_they_are_seen() {
    check(&[
        ("write old, close old, wait", ""),
        ("create t, write t, close t, rename t old, wait", ""),
        // As git does.
        ("delete old, create old, write old, close old, wait", ""),
        // As JetBrains' editors do.
        ("create t, write t, close t, rename old o, rename t old, delete o, wait", ""),
        // As vim does, with a file to probe the folder.
        (
            "create p, close p, delete p, rename old b, create old, write old, close old, delete b",
            "gap",
        ),
    ]);
}

#[test]
fn a_name_that_was_seen_in_time_may_go() {
    check(&[
        // vim's swap file, which is first made only to be compared with another.
        (
            "create s, close s, delete s, create s, write s, settle, write s, close s, delete s",
            "gap",
        ),
        // The lock file of Emacs.
        ("symlink l, settle, delete l", ""),
        ("create t, write t, hear, look, close t, delete t", ""),
        ("create t, write t, close t, hear, rename t u, look", ""),
        ("write old, settle, write old, close old, delete old, create old, close old", ""),
        ("create t, write t, close t, settle, take t", ""),
    ]);
}

#[test]
fn a_link_that_is_seen_points_at_one_file() {
    check(&[
        ("link a", "linked [1]"),
        ("link t, rename t old", "linked [1]"),
        ("link a, settle, write a, close a, delete a", "linked [1], written [1]"),
        ("link a, settle, delete a, haunt a", "linked [1], written [1]"),
        ("haunt #7", "written [7]"),
    ]);
}

#[test]
fn a_name_that_went_unseen_is_a_doubt_if_it_was_written_to_or_never_closed() {
    check(&[
        ("create t, close t, delete t", "gap"),
        ("bring t, delete t", "gap"),
        ("link t, delete t", "doubt"),
        ("link t, write t, close t, delete t", "doubt"),
        ("link t, write t, close t, take t", "doubt"),
        ("link t, write t, close t, rename t u, delete u", "doubt"),
        ("link t, write t, close t, hear, delete t, look", "doubt"),
        ("write old, close old, delete old", "doubt"),
        ("haunt gone", "doubt"),
    ]);
}

#[test]
fn a_look_does_not_count_if_it_may_have_seen_a_successor() {
    check(&[
        ("link t, write t, close t, hear, delete t, create t, look", "doubt"),
        ("link t, write t, close t, hear, rename old t, look", "doubt"),
        ("link t, write t, close t, hear, rename t u, create t, look", "linked [1], written [1]"),
    ]);
}

#[test]
fn a_write_that_went_to_an_earlier_file_of_that_name_is_a_doubt() {
    check(&[("haunt old", "doubt"), ("create t, close t, settle, wait, haunt t", "doubt")]);
    let mut scene = Scene::new();
    assert_eq!(scene.play("link t, delete t"), "doubt");
    assert_eq!(scene.play("create t, write t, close t, haunt t"), "doubt");
}

#[test]
fn a_new_file_is_shared_only_until_it_is_closed() {
    let mut scene = Scene::new();
    for (script, is_shared) in [("create t, write t", true), ("close t", false)] {
        assert_eq!(scene.play(script), "");
        assert_eq!(scene.shared.is_shared(&scene.disk["t"]), is_shared);
    }
}

#[test]
fn a_folder_is_watched_or_else_lost() {
    check(&[
        ("mkdir d", r#"watch ["d"]"#),
        ("mkdir d, hear, look, rmdir d", r#"watch ["d"]"#),
        ("mkdir t, rename t d", r#"watch ["d", "t"]"#),
        ("mkdir d, rmdir d", "lost d"),
        ("mkdir d, take d", "lost d"),
        ("mkdir d, hear, rmdir d, mkdir d, look", r#"lost d, watch ["d"]"#),
    ]);
}

#[test]
fn a_new_folder_is_a_doubt_only_if_a_name_may_have_come_and_gone() {
    // In milliseconds: when it was made, its modification time, its change time, and its watch. The
    // event is known to be later than 500.
    let table = [
        ("made, and seen promptly", false, [1000, 1000, 1000, 1001], true, false),
        ("filled, and seen promptly", false, [1000, 1010, 1010, 1020], false, false),
        ("filled and emptied again", false, [1000, 1010, 1010, 1020], true, true),
        ("seen late", false, [1000, 1010, 1010, 1100], false, true),
        ("seen late, with its time put back", false, [1000, 0, 1090, 1100], false, true),
        ("moved in, and seen late", true, [0, 990, 1000, 9000], false, false),
        ("moved in and changed, some time after 500", true, [0, 1000, 1000, 1001], false, true),
        ("inside one that was moved in", false, [0, 100, 100, 9000], true, false),
    ];
    for (what, was_just_moved, times, is_empty, expected) in table {
        let [birth, mtime, ctime, watched_at] = times.map(|time| time * MILLISECOND + 1);
        let stamp = Stamp { mtime, ctime, ..Stamp::default() };
        let look = FolderLook { stamp, birth: Some(birth), is_empty, watched_at };
        let coming = Coming { not_before: 500 * MILLISECOND, was_just_moved };
        assert_eq!(coming.raises_doubt(&look), expected, "{what}");
    }
}
