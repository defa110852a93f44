//! After any change at all, the daemon's next answer is a scan's.

use crate::random::{Dice, WORDS, rounds};
use crate::world::World;

const FLAGS: &[&str] = &[
    "-i",
    "-w",
    "--hidden",
    "-u",
    "-uu",
    "-L",
    "-g=*.log",
    "-c",
    "-C1",
    "--stats",
    "--no-require-git",
    "--files-without-match",
    "--no-ignore-parent",
    "--no-ignore-global",
];

fn follow_changes(seed: u64, steps: u64, settings: &str) {
    let mut dice = Dice::new(seed);
    let world = World::new();
    world.configure(settings);
    let world = world.indexed();
    let mut matched = 0;
    for _ in rounds(steps) {
        for _ in 0..dice.pick(&[1, 1, 1, 4]) {
            dice.change(&world);
        }
        let mut args = [vec!["-n"], dice.string(FLAGS, 2)].concat();
        args.push(if dice.one_in(8) { "--files" } else { dice.pick(WORDS) });
        let folder =
            Some(dice.folder()).filter(|folder| dice.one_in(4) && world.path(folder).is_dir());
        // A link can lead a folder's path out of the root.
        let folder = folder
            .filter(|folder| world.path(folder).canonicalize().unwrap().starts_with(&world.tree));
        if args.ends_with(&["--files"]) {
            args.retain(|&arg| arg != "--stats");
        }
        matched += u64::from(!world.agree_in(folder.unwrap_or_default(), &args).out.is_empty());
        if dice.one_in(12) {
            world.settle();
        }
    }
    assert!(matched > steps / 5, "only {matched} searches found anything");
    assert!(!world.log().contains("internal error"), "{}", world.log());
}

#[test]
fn every_query_after_a_change_equals_a_scan() {
    follow_changes(1, 2000, "chunk_size = 48");
}

#[test]
fn so_does_every_query_with_too_few_watches() {
    follow_changes(2, 400, "max_watches = 4");
}
