//! The indexer, run step by step on real files with a simulated clock and scripted events.

use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::thread::Indexer;
use crate::clock::{Clock, SimulatedClock};
use crate::config::Caller;
use crate::freshness::Event::*;
use crate::freshness::Marks;
use crate::index::{Catalog, Known};
use crate::indexer::root::Phase;
use crate::indexer::store::BellOwner;
use crate::indexer::*;
use crate::platform::{Kind, Stamp};
use crate::sync::lock;
use crate::watcher::Listener;
use crate::watcher::scripted::Script;

struct Rig {
    _temp: tempfile::TempDir,
    top: PathBuf,
    clock: Arc<SimulatedClock>,
    script: Arc<Script>,
    root: Arc<Root>,
    indexer: Indexer,
}

impl Rig {
    /// An indexed tree of `files`.
    fn new(files: &[&str]) -> Self {
        let temp = tempfile::tempdir().unwrap();
        let top = temp.path().canonicalize().unwrap().join("tree");
        for file in files {
            fs::create_dir_all(top.join(file).parent().unwrap()).unwrap();
            fs::write(top.join(file), "old\n").unwrap();
        }
        let clock = SimulatedClock::new();
        let (watcher, script) = Script::start(&clock);
        let shared = SharedState {
            watcher,
            settings: Default::default(),
            stores: Stores::new(temp.path().join("cache")),
            bells: None,
            own_folders: Vec::new(),
            caller: Caller::default(),
            pools: Pools::new(1).unwrap(),
            large_builds: Default::default(),
            check_cost: Default::default(),
            sleeps: Default::default(),
        };
        let root = Root::new(top.clone(), Arc::new(shared));
        root.shared.watcher.listen(Arc::downgrade(&root) as Weak<dyn Listener>);
        lock(&root.state).phase = Phase::Awake;
        root.catch_up();
        let indexer = Indexer::new(&root);
        let mut rig = Self { _temp: temp, top, clock, script, root, indexer };
        rig.step(Duration::ZERO);
        rig
    }

    /// One turn of the indexer's loop. Returns the rest that it asks for.
    fn step(&mut self, rest: Duration) -> Duration {
        let (requests, _) = self.indexer.await_requests(rest);
        let rest = self.indexer.round(&requests);
        self.indexer.tickets_met = requests.tickets;
        rest
    }

    /// Writes a file just now, by the simulated time of day, and reports that.
    fn write(&self, name: &str, text: &str) {
        let path = self.top.join(name);
        fs::write(&path, text).unwrap();
        self.clock.set_wall(Stamp::from(&rustix::fs::stat(&path).unwrap()).ctime);
        self.script.report(&path, &[Written, Closed]);
    }

    /// As a search that begins now is told.
    fn is_in_doubt(&self) -> bool {
        self.root.answer(Ok(())).doubt.is_some()
    }

    fn known(&self, name: &str) -> Known {
        self.root.snapshot().catalog.folder(Catalog::ROOT).known(name.as_bytes(), Kind::File)
    }
}

#[test]
fn queries_stop_trusting_a_folder_before_its_watch_goes() {
    let Rig { _temp, top, root, mut indexer, script, .. } = Rig::new(&["build/deep/f"]);
    let is_suspect =
        || root.snapshot().catalog.locate(&top.join("build/deep")).unwrap().1.any(Marks::SUSPECT);
    assert_eq!((lock(&script.watched).len(), is_suspect()), (3, false));
    fs::write(top.with_file_name(".ignore"), "build").unwrap();
    root.update(|copy| {
        indexer.refresher.refresh(copy);
        assert_eq!((indexer.refresher.watches.len(), is_suspect()), (1, true));
    });
}

#[test]
fn a_file_is_indexed_only_once_it_has_rested() {
    let mut rig = Rig::new(&["log"]);
    let mut rest = Duration::ZERO;
    for line in 0..20 {
        rig.write("log", &"line\n".repeat(line));
        rest = rig.step(Duration::ZERO);
        assert_eq!(rig.known("log"), Known::Nothing);
    }
    assert_eq!(rest, Duration::from_millis(850));
    rig.step(rest);
    assert!(matches!(rig.known("log"), Known::Doc(_)));
}

#[test]
fn a_stamp_must_last_a_tick_however_old_it_looks() {
    let mut rig = Rig::new(&["f"]);
    rig.write("f", "first\n");
    rig.clock.set_wall(rig.clock.wall() + 10_000_000_000);
    let path = rig.top.join("f");
    rig.clock.after(Duration::from_millis(160), || fs::write(path, "the second\n").unwrap());
    rig.step(Duration::ZERO);
    assert_eq!(rig.known("f"), Known::Nothing);
}

/// `tests/programs/everyday.rs` has the real editors.
#[test]
fn a_doubt_lasts_until_the_stamps_have_been_checked() {
    let mut rig = Rig::new(&["f"]);
    assert!(!rig.is_in_doubt());
    rig.script.report(&rig.top.join("f.tmp"), &[Created, Written, Closed, Deleted]);
    assert!(rig.is_in_doubt());
    rig.step(Duration::ZERO);
    assert!(!rig.is_in_doubt());
}

#[test]
fn a_look_that_no_barrier_confirms_is_a_doubt() {
    for loses_cookies in [false, true] {
        let rig = Rig::new(&["f"]);
        rig.script.loses_cookies.store(loses_cookies, std::sync::atomic::Ordering::Relaxed);
        rig.write("f", "new\n");
        assert_eq!(rig.is_in_doubt(), loses_cookies);
    }
}

#[test]
fn a_link_that_came_and_went_before_a_prompt_look_is_found_in_the_background() {
    let mut rig = Rig::new(&["f"]);
    let folder = rig.top.join("new");
    fs::create_dir(&folder).unwrap();
    fs::hard_link(rig.top.join("f"), folder.join("link")).unwrap();
    fs::write(folder.join("link"), "other text\n").unwrap();
    fs::remove_file(folder.join("link")).unwrap();
    fs::write(folder.join("kept"), "").unwrap();
    rig.clock.set_wall(Stamp::from(&rustix::fs::stat(&folder).unwrap()).ctime);
    rig.root.await_events().unwrap();
    rig.script.report(&folder, &[FolderCreated]);
    let began = rig.clock.elapsed();
    while matches!(rig.known("f"), Known::Doc(_)) {
        assert!(!rig.is_in_doubt() && rig.clock.elapsed() - began < Duration::from_secs(2));
        rig.step(Duration::MAX);
    }
}

#[test]
fn a_file_is_shared_for_a_while_after_its_other_name_goes() {
    let mut rig = Rig::new(&["f"]);
    let path = rig.top.join("f");
    let link = rig.top.join("link");
    fs::hard_link(&path, &link).unwrap();
    fs::remove_file(&link).unwrap();
    rig.script.report(&link, &[Created, Deleted]);
    rig.root.catch_up();
    rig.step(Duration::ZERO);
    assert!(matches!(rig.known("f"), Known::SharedDoc(_)));
    while rig.clock.elapsed() < Duration::from_secs(20 * 60) {
        rig.step(Duration::MAX);
    }
    assert!(matches!(rig.known("f"), Known::Doc(_)));
}

#[test]
fn a_listing_that_a_sweep_repairs_is_watched_again() {
    let mut rig = Rig::new(&["d/gone", "d/kept"]);
    fs::remove_file(rig.top.join("d/gone")).unwrap();
    lock(&rig.script.watched).clear();
    rig.step(Duration::from_secs(3600));
    assert_eq!(*lock(&rig.script.watched), [rig.top.join("d")]);
    assert_eq!(rig.root.snapshot().totals.files, 1);
}

#[test]
fn the_indexers_own_writes_never_look_like_damage() {
    let mut rig = Rig::new(&["f"]);
    let root = rig.root.clone();
    let saves = std::thread::spawn(move || {
        for number in 0..40 {
            rig.write("f", &format!("text {number}\n"));
            rig.root.catch_up();
            rig.step(Duration::ZERO);
        }
        rig
    });
    let mut alarms = 0;
    while !saves.is_finished() {
        alarms += usize::from(!root.is_intact());
    }
    let rig = saves.join().unwrap();
    assert_eq!(alarms, 0);

    let manifest = lock(&rig.root.state).store.as_ref().unwrap().folder.manifest();
    fs::remove_file(manifest).unwrap();
    assert!(!root.is_intact());
}
