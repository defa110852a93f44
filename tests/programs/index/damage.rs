//! Crashes, and damage to what the daemon stores.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::process::Signal;

use crate::support::random::{Dice, WORDS, rounds};
use crate::support::world::{Run, World, chmod, eventually, files_in};

fn stocked() -> World {
    let world = World::new();
    (0..60).for_each(|number| {
        world.write(
            format!("d{}/f{number}", number % 5),
            format!("unique_{number}_word\n").repeat(50),
        )
    });
    world
}

#[track_caller]
fn check_healed(world: &World) {
    world.karp(&["--require-daemon", "-l", "unique_7_word"]).prints("d2/f7\n");
    world.without_socket(&["-l", "unique_7_word"]).ran().prints("d2/f7\n");
    world.settle();
    world.agree(&["-l", "unique_7_word"]);
    assert!(world.files_read(&["unique_7_word"]) < 10);
    assert!(!world.stored("seg").is_empty());
}

#[test]
fn kills_at_random_moments_leave_right_answers_and_no_litter() {
    let mut dice = Dice::new(40);
    let mut world = World::new();
    (0..150)
        .for_each(|number| world.write(format!("fixed/{}/{number}", number % 9), dice.text(600)));
    world = world.indexed();
    for _ in rounds(200) {
        // A build, or an update with the compaction that comes with it.
        let command: &[&str] =
            dice.pick(&[&["reindex", "."][..], &["wait"], &["wait"], &["add", "."]]);
        for _ in 0..4 {
            // An earlier change may have taken the folder.
            let _ = fs::write(
                world.path(format!("fixed/{}/{}", dice.below(9), dice.below(150))),
                dice.text(600),
            );
        }
        let client = world.program("karpc", command).env("PATH", "").running();
        std::thread::sleep(Duration::from_micros(dice.below(45_000) as u64));
        if command[0] == "add" {
            client.finish();
        }
        world.end(Signal::KILL);
        (0..3).for_each(|_| _ = dice.change(&world));
        world.start();
        world.agree(&["-c", "-u", &format!("{} {}", dice.pick(WORDS), dice.pick(WORDS))]);
    }
    world.settle();
    let root = world.root_status();
    assert_eq!(world.end(Signal::TERM), Some(0));
    assert_eq!(root["segments"], world.stored("seg").len());
    let mut rest = files_in(&world.home(".cache"));
    rest.retain(|path| !world.stored("seg").contains(path) && !path.ends_with("manifest"));
    let mut kinds: Vec<_> = rest.iter().map(|path| path.extension().unwrap()).collect();
    kinds.sort();
    assert_eq!(kinds, ["TAG", "bell", "catalog", "changes", "json", "root", "weights"]);
    let state = ["roots.json", "usage.json"].map(|name| world.home(".local/state/karp").join(name));
    assert_eq!(files_in(&world.home(".local")), state);
    assert!(files_in(&world.base.join("run")).is_empty());
    assert!(!world.log().contains("internal error"), "{}", world.log());
}

const DAMAGE: [fn(&Path); 6] = [
    |path| edit(path, |bytes| bytes.truncate(bytes.len() / 2)),
    |path| edit(path, |bytes| *bytes.iter_mut().nth_back(6).unwrap() ^= 4),
    |path| edit(path, |bytes| bytes.fill(0)),
    |path| edit(path, Vec::clear),
    |path| fs::remove_file(path).unwrap(),
    // The version is the ninth byte.
    |path| edit(path, |bytes| bytes[8] += 1),
];

fn stored_file(world: &World, kind: &str) -> PathBuf {
    match kind {
        "manifest" => world.stored("seg")[0].with_file_name(kind),
        _ => world.stored(kind).remove(0),
    }
}

fn edit(path: &Path, change: impl Fn(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[test]
fn damaged_index_files_are_found_at_the_start_logged_and_rebuilt() {
    let mut world = stocked().indexed();
    for damage in DAMAGE {
        for kind in ["seg", "weights", "catalog", "changes", "manifest"] {
            world.end(Signal::TERM);
            damage(&stored_file(&world, kind));
            fs::remove_file(world.base.join("log")).unwrap();
            world.start();
            check_healed(&world);
            assert!(world.log().contains("damaged index"), "{}", world.log());
        }
    }
}

#[test]
fn index_files_damaged_under_a_running_daemon_are_not_trusted() {
    let world = stocked().indexed();
    for (count, damage) in (1..).zip(DAMAGE) {
        damage(&world.stored("seg")[0]);
        check_healed(&world);
        assert_eq!(world.log().matches("damaged index").count(), count);
    }
}

#[test]
fn an_empty_git_folder_above_a_root_does_not_cost_it_its_index() {
    let world = stocked().indexed();
    let segments = world.stored("seg");
    for script in ["mkdir ../.git", "rmdir ../.git"] {
        world.change(script);
        world.settle();
        assert_eq!(world.stored("seg"), segments);
    }
}

const KINDS: [&str; 6] = ["seg", "weights", "catalog", "changes", "manifest", "root"];

#[test]
fn a_search_with_no_daemon_is_right_whatever_has_been_damaged() {
    let mut world = stocked().indexed();
    let mut dice = Dice::new(41);
    world.end(Signal::TERM);
    for path in KINDS.map(|kind| stored_file(&world, kind)) {
        let sound = fs::read(&path).unwrap();
        for round in 0..DAMAGE.len() + 20 {
            let at = dice.below(sound.len());
            let word = format!("unique_{}_word", dice.below(60));
            match DAMAGE.get(round) {
                Some(damage) => damage(&path),
                None => {
                    edit(&path, |bytes| bytes[at..].iter_mut().take(300).for_each(|byte| *byte = 0))
                }
            }
            world.agree_without_daemon(&["-c", &word]).exits(0);
            world.agree_without_daemon(&["--files"]);
            fs::write(&path, &sound).unwrap();
        }
    }
    edit(&stored_file(&world, "manifest"), |bytes| bytes[8] += 1);
    world.karp(&["--explain", "-l", "unique_7_"]).says("route: scan").says("format version 3");
}

#[test]
fn a_ring_has_the_daemon_mend_whatever_has_been_damaged() {
    let world = stocked().indexed();
    let explained = || world.without_socket(&["--explain", "-l", "unique_7_word"]).ran();
    let is_healed = || explained().prints("d2/f7\n").err.contains("ruled out 5");
    for kind in KINDS {
        DAMAGE[2](&stored_file(&world, kind));
        eventually(&format!("the {kind} is mended"), is_healed);
    }
    fs::remove_dir_all(world.home(".cache")).unwrap();
    eventually("the cache is back", is_healed);
}

#[test]
fn deleted_cache_and_runtime_folders_are_made_again() {
    let world = stocked().indexed();
    fs::remove_dir_all(world.home(".cache")).unwrap();
    check_healed(&world);
    fs::remove_dir_all(world.base.join("run/karp")).unwrap();
    world.write("new", "fresh\n");
    world.karp(&["fresh"]).prints("new:fresh\n");
    eventually("the socket is back", || world.karpc(&["status"]).code == 0);
    check_healed(&world);
    assert_eq!(world.status()["problems"], serde_json::json!([]));
    world.program("karpd", &[]).ran().says("already running");
}

#[track_caller]
fn check_answers_from_memory(world: &World, cause: &str) {
    world.write("new", "fresh\n".repeat(9));
    world.settle();
    world.karp(&["--require-daemon", "-c", "fresh"]).prints("new:9\n");
    world.without_socket(&["-c", "fresh"]).ran().prints("new:9\n");
    assert!(world.files_read(&["unique_7_word"]) < 10);
    let status = world.karpc(&["status"]).out.to_string();
    assert!(status.contains("the index cannot be saved") && status.contains(cause), "{status}");
}

#[test]
fn a_read_only_cache_is_reported_and_used_once_it_is_writable() {
    let world = stocked();
    fs::create_dir_all(world.home(".cache/karp")).unwrap();
    let world = world.unprivileged();
    chmod(world.home(".cache/karp"), 0o500);
    let world = world.indexed();
    check_answers_from_memory(&world, "Permission denied");
    chmod(world.home(".cache/karp"), 0o700);
    check_healed(&world);
    assert_eq!(world.root_status()["problems"], serde_json::json!([]));
}

#[test]
fn writes_that_fail_part_way_leave_no_litter() {
    let mut world = stocked();
    let mut limited = world.command("bash");
    limited.args(["-c", "ulimit -f 1; exec karpd 2>/dev/null"]);
    world.start_with(limited);
    world.karpc(&["add", "--wait", "."]).exits(0);
    check_answers_from_memory(&world, "File too large");
    assert!(
        files_in(&world.home(".cache")).iter().all(|path| path.metadata().unwrap().len() < 1024)
    );
}

#[test]
fn a_damaged_list_of_roots_is_reported_and_kept() {
    let mut world = stocked().indexed();
    let list = world.home(".local/state/karp/roots.json");
    let sound = fs::read_to_string(&list).unwrap();
    for damaged in
        [&sound[..sound.len() / 2], "", &sound.replace("\"version\": 1", "\"version\": 2")]
    {
        world.end(Signal::TERM);
        fs::write(&list, damaged).unwrap();
        world.start();
        assert!(
            world.status()["problems"].to_string().contains("roots.json is damaged")
                && world.log().contains("roots.json is damaged")
        );
        world
            .karpc(&["add", "d1"])
            .exits(2)
            .says("only until the daemon stops")
            .says("mend it or delete it");
        world.agree_in("d1", &["unique"]).exits(0);
        assert_eq!(fs::read_to_string(&list).unwrap(), damaged);
    }
    fs::write(&list, sound).unwrap();
    world.signal(Signal::HUP);
    eventually("the mended list is read", || world.root_status()["registered"] == true);
    check_healed(&world);
}
