//! Each content is signed once, and stored once.

use std::path::PathBuf;

use rustix::process::Signal;

use crate::support::world::World;

fn stocked() -> World {
    let world = World::new().with_ballast();
    for number in 0..40 {
        world.write(
            format!("d{}/f{number}", number % 4),
            format!("word_{number}_only\n").repeat(20),
        );
    }
    world
}

fn repository() -> Option<World> {
    let world = stocked();
    world.has_program("git").then_some(())?;
    world.repository(".", 0);
    Some(world)
}

/// Signing anything makes a new one.
fn segments(world: &World) -> Vec<PathBuf> {
    world.settle();
    world.stored("seg")
}

#[test]
fn a_touch_a_rename_and_a_copy_sign_nothing() {
    let world = stocked().indexed();
    let before = segments(&world);
    world.change("touch ballast d0/*; mv d1 moved; mv d2/f2 d3; cp ballast copy");
    assert_eq!(segments(&world), before);
    world.agree(&["-l", "word_[012]_only"]).prints("d0/f0\nd3/f2\nmoved/f1\n");
    world.agree(&["-n", "^77777$"]).prints("ballast:77778:77777\ncopy:77778:77777\n");
    assert!(world.files_read(&["word_1_only"]) < 5);
}

#[test]
fn a_branch_that_is_switched_back_signs_nothing() {
    let Some(world) = repository() else { return };
    let mut world = world.indexed();
    world.change(
        "git switch -qc other; sed -i s/word/term/ d*/*; echo >> ballast; git commit -qam second",
    );
    let before = segments(&world);
    for (branch, word) in
        [("main", "word_7_only"), ("other", "term_7_only"), ("main", "word_7_only")]
    {
        world.change(&format!("git switch -q {branch}"));
        assert_eq!(segments(&world), before);
        world.agree(&["-l", word]).prints("d3/f7\n");
        assert!(world.files_read(&[word]) < 5);
        world.restart(Signal::TERM);
    }
}

#[test]
fn a_second_working_tree_stores_only_its_catalog_and_what_differs() {
    let Some(world) = repository() else { return };
    let mut world = world.indexed();
    let before = segments(&world);
    world.change("git worktree add -q ../second; karpc add --wait ../second");
    // Only its `.git` file is new.
    let added: Vec<_> =
        segments(&world).into_iter().filter(|segment| !before.contains(segment)).collect();
    assert!(added.len() == 1 && added[0].metadata().unwrap().len() < 2000);
    assert_eq!(world.stored("catalog").len(), 2);
    world.write("../second/d0/f0", "differs\n");
    world.settle();
    world
        .agree(&["-l", "differs|word_0_only", ".", "../second"])
        .prints("./d0/f0\n../second/d0/f0\n");

    world.karpc(&["remove", "."]).exits(0);
    world.restart(Signal::KILL);
    assert!(world.files_read(&["word_7_only", "../second"]) < 5);
    world.agree_in("../second", &["-l", "differs|word_7_only"]).prints("d0/f0\nd3/f7\n");
    world.karpc(&["remove", "../second"]).exits(0);
    assert!(world.has_no_index());
}

#[test]
fn nested_roots_share_a_store_whichever_comes_first() {
    for order in [[".", "d1"], ["d1", "."]] {
        let mut world = stocked();
        world.start();
        order.iter().for_each(|root| _ = world.karpc(&["add", "--wait", root]).exits(0));
        world.settle();
        assert_eq!((world.stored("weights").len(), world.stored("catalog").len()), (1, 2));
        for folder in ["", "d1"] {
            world.agree_in(folder, &["-c", "word_5_only"]).exits(0);
        }
        assert!(world.files_read(&["word_5_only", "d1"]) < 3);
    }
}

#[test]
fn what_only_a_removed_root_had_is_dropped() {
    let Some(world) = repository() else { return };
    let world = world.indexed();
    let size = || segments(&world).iter().map(|path| path.metadata().unwrap().len()).sum::<u64>();
    let before = size();
    world.change(
        "git worktree add -q ../second; seq 200000 300000 > ../second/more; karpc add ../second",
    );
    assert!(size() > before);
    world.karpc(&["remove", "../second"]).exits(0);
    assert_eq!(size(), before);
    world.agree(&["-n", "^77777$"]).prints("ballast:77778:77777\n");
}

#[test]
fn a_root_that_outgrows_its_sample_gets_new_weights() {
    let world = World::with(&[("f", "needle\n")]).indexed();
    let before = world.stored("weights");
    let world = world.with_ballast();
    world.settle();
    assert!(world.stored("weights").len() == 1 && world.stored("weights") != before);
    world.agree(&["needle"]).prints("f:needle\n");
    assert_eq!(world.files_read(&["needle"]), 1);
}
