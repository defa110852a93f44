//! After any change at all, the next answer by every route is a scan's.

use rustix::process::Signal;

use crate::support::hazards::Hazards;
use crate::support::random::{Dice, WORDS, rounds};
use crate::support::world::{World, in_namespace};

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
    "--json",
    "--no-require-git",
    "--files-without-match",
    "--no-ignore-parent",
    "--no-ignore-global",
];

fn query<'a>(dice: &mut Dice, hazards: &'a Hazards) -> Vec<&'a str> {
    // The daemon remembers totals for a few sets of filters, so these two come up again and again.
    let mut args = match dice.below(8) {
        0 => vec!["--stats"],
        1 => vec!["--stats", "-L", "--hidden", "-g=!*.log"],
        _ => [vec!["-n"], dice.string(FLAGS, 2)].concat(),
    };
    if dice.one_in(8) {
        args.retain(|&arg| arg != "--stats" && arg != "--json");
        args.push("--files");
        args.extend(dice.one_in(2).then_some("-g=*.log"));
    } else if dice.one_in(2) {
        // Only a word that was not there before can be missed by a stale document.
        args.extend(["-e", &hazards.last_word]);
    } else {
        args.push(dice.pick(WORDS));
    }
    args
}

/// Compares the routes on a random query. Returns whether it found anything.
fn compare(world: &World, dice: &mut Dice, hazards: &Hazards, has_sandbox: bool) -> bool {
    let mut args = query(dice, hazards);
    let folder = world.path(dice.folder());
    // A link can lead a folder's path out of the root.
    let is_inside = folder.is_dir() && folder.canonicalize().unwrap().starts_with(&world.tree);
    if has_sandbox && dice.one_in(6) {
        let folder = if is_inside { &folder } else { &world.tree };
        // Half the time it hides a folder too.
        let hidden = world.path(dice.folder()).canonicalize().unwrap_or_default();
        let hides = hidden.is_dir()
            && !folder.canonicalize().unwrap().starts_with(&hidden)
            && dice.one_in(2);
        let mounts = if hides { &["--tmpfs", hidden.to_str().unwrap()][..] } else { &[] };
        return !world.agree_in_sandbox(folder, mounts, &args).out.is_empty();
    } else if is_inside && dice.one_in(4) {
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
    let has_sandbox = world.has_sandbox();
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
        // With the daemon dead or frozen, the stored index is swept.
        for _ in 0..[4, 4, 1].get(interruption).copied().unwrap_or(0) {
            world.agree_without_daemon(&query(&mut dice, &hazards));
        }
        match interruption {
            0 | 1 => {
                hazards.close_descriptors();
                world.start();
            }
            _ => world.signal(Signal::CONT),
        }
        matched += u64::from(compare(&world, &mut dice, &hazards, has_sandbox));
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
