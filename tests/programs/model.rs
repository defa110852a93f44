//! After any change at all, the daemon's next answer is a scan's.

use rustix::process::Signal;

use crate::hazards::Hazards;
use crate::random::{Dice, WORDS, rounds};
use crate::world::{World, in_namespace};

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

/// Compares the routes on a random query. Returns whether it found anything.
fn compare(world: &World, dice: &mut Dice, hazards: &Hazards) -> bool {
    let mut args = [vec!["-n"], dice.string(FLAGS, 2)].concat();
    if dice.one_in(8) {
        args.retain(|&arg| arg != "--stats");
        args.push("--files");
    } else if dice.one_in(2) {
        // Only a word that was not there before can be missed by a stale document.
        args.extend(["-e", &hazards.last_word]);
    } else {
        args.push(dice.pick(WORDS));
    }
    let folder = world.path(dice.folder());
    // A link can lead a folder's path out of the root.
    let is_inside = folder.is_dir() && folder.canonicalize().unwrap().starts_with(&world.tree);
    if is_inside && dice.one_in(4) {
        return !world.agree_in(folder, &args).out.is_empty();
    } else if dice.one_in(2) {
        args.extend([".", "../../second"]);
    }
    !world.agree(&args).out.is_empty()
}

fn follow_changes(seed: u64, steps: u64, settings: &str, mounts: bool) {
    let mut dice = Dice::new(seed);
    let world = World::new();
    world.configure(settings);
    let mut world = world.indexed();
    let mut hazards = Hazards::new(&world, &["--hidden"], mounts);
    // Past the limit, karp promises nothing for names in folders that it does not watch.
    hazards.uses_other_names = !settings.contains("max_watches");
    let mut matched = 0;
    for _ in rounds(steps) {
        let interruption = dice.below(40);
        match interruption {
            0 | 1 => _ = world.end([Signal::TERM, Signal::KILL][interruption]),
            2..8 => world.freeze(),
            _ => {}
        }
        for _ in 0..dice.pick(&[1, 1, 1, 4]) {
            hazards.change(&mut dice, &world);
        }
        match interruption {
            0 | 1 => {
                hazards.close_descriptors();
                world.start();
            }
            _ => world.signal(Signal::CONT),
        }
        matched += u64::from(compare(&world, &mut dice, &hazards));
        if interruption < 2 || dice.one_in(8) {
            hazards.settle(&world);
        }
    }
    assert!(matched > steps / 5, "only {matched} searches found anything");
    assert!(!world.log().contains("internal error"), "{}", world.log());
}

#[test]
fn every_query_after_a_change_equals_a_scan() {
    follow_changes(1, 1500, "chunk_size = 48", false);
}

#[test]
fn so_does_every_query_with_too_few_watches() {
    follow_changes(2, 400, "max_watches = 4", false);
}

#[test]
fn so_does_every_query_among_mounts() {
    in_namespace(|| follow_changes(3, 600, "", true));
}
