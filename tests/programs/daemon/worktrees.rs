//! The daemon follows a repository's working trees by itself.

use rustix::process::Signal;

use crate::support::world::{BY_BELL, Run, World, eventually};

fn repository() -> World {
    let world = World::with(&[(".gitignore", ".worktrees/\n")]).with_ballast();
    world.repository(".", 80);
    world.indexed()
}

#[track_caller]
fn await_narrowed(world: &World, folder: &str) {
    let line = ["karp", "--explain", "-l", "word_7_only"];
    eventually("a search from a sandbox is narrowed", || {
        let ran = world.sandboxed(&world.path(folder), &[], &line).ran();
        ran.prints("d7/f7\n").figure("read:", " files") < 10 && ran.err.contains(BY_BELL)
    });
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_working_tree_is_noticed_wherever_it_is_put_and_forgotten_when_removed() {
    let world = repository();
    if !world.has_sandbox() {
        return;
    }
    for folder in ["../beside", ".worktrees/inside"] {
        world.change(&format!("git worktree add -q --detach {folder}"));
        await_narrowed(&world, folder);
        assert_eq!(world.status_of(folder)["origin"], "worktree");
        world.write(format!("{folder}/d0/f0"), "fresh\n");
        world.agree_in(folder, &["fresh"]).prints("d0/f0:fresh\n");
        assert_eq!(world.stored("weights").len(), 1);

        world.change(&format!("git worktree remove --force {folder}"));
        eventually("it is forgotten", || {
            world.status_of(folder).is_null() && world.stored("catalog").len() == 1
        });
        assert_eq!(world.stored("root").len(), 1);
    }
}

#[test]
fn what_happened_while_the_daemon_was_down_is_caught_up_with() {
    let mut world = repository();
    world.change(
        "git worktree add -q ../by_hand; karpc add --wait ../by_hand; git worktree add -q ../old",
    );
    eventually("it is noticed", || !world.status_of("../old").is_null());
    world.end(Signal::TERM);
    world.change("git worktree remove ../by_hand; git worktree move ../old ../new");
    world.start();
    eventually("the roots are as git has them", || {
        let paths: Vec<_> = world.status()["roots"]
            .as_array()
            .unwrap()
            .iter()
            .map(|root| root["path"].clone())
            .collect();
        paths == [world.base.join("above/new").to_str().unwrap(), world.tree.to_str().unwrap()]
    });
}

#[test]
fn one_that_was_added_by_hand_and_is_only_out_of_reach_is_kept() {
    let world = repository();
    world.change("git worktree add -q ../kept; karpc add --wait ../kept; mv ../kept ../away");
    world.change("git worktree add -q ../marker");
    eventually("the list has been read again", || !world.status_of("../marker").is_null());
    assert_eq!(world.status_of("../kept")["state"], "missing");
}

#[test]
fn removing_one_lasts_and_removing_the_repository_takes_the_rest() {
    let world = repository();
    world.change("git worktree add -q ../one");
    eventually("it is noticed", || !world.status_of("../one").is_null());
    world.change("karpc remove ../one; git worktree add -q ../two");
    eventually("the next is noticed", || !world.status_of("../two").is_null());
    assert!(world.status_of("../one").is_null());
    world.karpc(&["remove", "."]).exits(0);
    assert_eq!(world.status()["roots"], serde_json::json!([]));
    assert!(world.has_no_index());
}

#[test]
fn of_many_only_a_few_stay_awake_or_keep_a_catalog_and_all_answer() {
    let mut world = World::new();
    (0..1500).for_each(|number| world.write(format!("long/{number:x>200}"), ""));
    world.repository(".", 8);
    world.change("for n in $(seq 7); do git worktree add -q --detach ../w$n; done");
    world.configure("dormant_after = 2");
    world = world.indexed();
    for folder in (1..=7).map(|number| format!("../w{number}")) {
        eventually("it is noticed", || !world.status_of(&folder).is_null());
        world.agree_in(&folder, &["-l", "word_7_only"]).prints("d7/f7\n");
        world.settle();
    }
    eventually("the oldest catalogs are deleted", || world.stored("catalog").len() == 3);
    for folder in ["../w1", "../w7"] {
        world.await_state(folder, "dormant");
        world.agree_in(folder, &["-l", "word_7_only"]).prints("d7/f7\n");
    }
}
