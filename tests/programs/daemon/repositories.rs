//! Repositories are recognised as git recognises them, however they are laid out.

use crate::support::world::{World, eventually};

fn set_up() -> World {
    let world = World::new();
    world.karpc(&["setup"]).exits(0);
    world
}

#[track_caller]
fn search_until_indexed(world: &World, folder: &str) {
    world.karp(&["word_1_only", folder]).exits(0);
    world.await_state(folder, "ready");
}

fn roots(world: &World) -> Vec<String> {
    let status = world.status();
    let paths =
        status["roots"].as_array().unwrap().iter().map(|root| root["path"].as_str().unwrap());
    paths.map(|path| path.strip_prefix(world.tree.to_str().unwrap()).unwrap().into()).collect()
}

#[test]
fn a_clone_that_its_surroundings_ignore_becomes_a_root_and_any_other_does_not() {
    let world = set_up();
    world.write("outer/.gitignore", "services/\n");
    for folder in ["outer", "outer/services/clone", "outer/vendor/clone"] {
        world.repository(folder, 600);
    }
    search_until_indexed(&world, "outer");
    world.karp(&["word_1_only", "outer/vendor/clone"]).exits(0);
    world.karp(&["word_1_only", "outer/services/clone/d1"]).exits(0);
    world.await_state("outer/services/clone", "ready");
    assert_eq!(roots(&world), ["/outer", "/outer/services/clone"]);
    assert!(world.files_read(&["word_7_only", "outer/services/clone"]) < 20);
    world.agree_in("outer", &["-l", "word_7_only"]).prints("d7/f7\nvendor/clone/d7/f7\n");
}

#[test]
fn what_git_does_not_take_for_a_working_tree_is_not_registered() {
    let world = set_up();
    let kinds = [
        ("empty", "mkdir .git"),
        ("empty_file", "touch .git"),
        ("dangling", "echo 'gitdir: /nowhere' > .git"),
        ("only_head", "mkdir .git; echo 'ref: refs/heads/main' > .git/HEAD"),
        ("bad_head", "git init -q; echo nonsense > .git/HEAD"),
        ("bare", "git init -q --bare"),
        ("bare_inside", "git init -q --bare .git"),
        ("bare_beside", "git init -q --bare .bare; echo 'gitdir: .bare' > .git"),
    ];
    for (folder, script) in kinds {
        (0..600).for_each(|number| world.write(format!("{folder}/d/{number}"), ""));
        world.change(&format!("cd {folder}; {script}; ! git rev-parse --show-toplevel"));
        world.karp(&["x", folder]);
    }
    world.repository("separate", 600);
    world.change(
        "cd separate; git checkout -q --detach; git init -q --separate-git-dir ../elsewhere",
    );
    search_until_indexed(&world, "separate");
    assert_eq!(roots(&world), ["/separate"]);
}

#[test]
fn a_working_tree_that_git_moves_is_a_root_in_its_new_place() {
    let world = set_up();
    world.repository("main", 600);
    world.change("git -C main worktree add -q ../a; git -C main worktree add -q ../other");
    // The list is read at every tick while it is new, which would hide a move that goes unnoticed.
    let age = "touch -d '1 hour ago' main/.git/worktrees main/.git/worktrees/*/gitdir";
    world.change(age);
    search_until_indexed(&world, "a");
    let expect = |all: &[&str]| {
        let began = std::time::Instant::now();
        eventually(&format!("the roots are {all:?}"), || roots(&world) == all);
        assert!(began.elapsed().as_secs() < 30, "only the check of each minute found it");
    };
    expect(&["/a", "/main", "/other"]);
    world.change("git -C main worktree move ../a ../b");
    expect(&["/b", "/main", "/other"]);
    assert_eq!(world.status_of("b")["origin"], "automatic");
    world.change(
        "karpc add b; git -C main worktree move ../b ../c; git -C main worktree move ../other ../d",
    );
    expect(&["/c", "/d", "/main"]);
    assert_eq!(world.status_of("c")["origin"], "added");
}

#[test]
fn a_bare_repository_keeps_its_working_trees_when_the_first_is_removed() {
    let world = set_up();
    world.repository("source", 600);
    world.change(
        "git clone -q --bare source p/.git; cd p; git worktree add -q one; git worktree add -q two",
    );
    search_until_indexed(&world, "p/one");
    eventually("the other is noticed", || roots(&world) == ["/p/one", "/p/two"]);
    world.change("cd p; git worktree remove one");
    eventually("only it is forgotten", || roots(&world) == ["/p/two"]);
    world.change("cd p; git worktree add -q three");
    eventually("the repository is still followed", || roots(&world) == ["/p/three", "/p/two"]);
}

// The portable back end serves no search from a mount namespace.
#[cfg(not(portable))]
#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn an_automatic_root_outlasts_the_absence_of_its_disk() {
    let world = World::new();
    world.repository("disk/repository", 600);
    // The second repository is the whole of its disk.
    for (disk, root) in [("disk", "mounted/repository"), ("disk/repository", "mounted")] {
        let script = format!(
            r#"await() {{ timeout 60 sh -c "until karpc list | grep -q '^$1 '; do sleep 0.02; done"; }}
            attach() {{ mount -o loop ../image mounted; }}
            mkdir -p mounted; mkfs.ext4 -qF -d {disk} ../image 32M >&2; attach
            karpc setup >&2; karp -q word_1_only {root}; await ready; karpc wait
            before=$(find ~/.cache -name '*.seg')
            umount -l mounted; await missing
            # A start makes the full check, in which roots that are gone are forgotten.
            karpc restart; mkdir -p ../marker; karpc add ../marker; karpc remove ../marker; sleep 1.5; await missing
            attach; await ready; karpc wait
            [[ $before == "$(find ~/.cache -name '*.seg')" ]]
            karp --require-daemon -l word_7_only {root}
            karpc setup --undo >&2"#
        );
        if let Some(ran) = world.with_mounts(&["mkfs.ext4"], &script) {
            ran.exits(0).prints(format!("{root}/d7/f7\n"));
        }
    }
}
