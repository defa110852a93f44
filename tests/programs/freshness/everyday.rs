//! What people do in a tree all day slows no search, there or in another root. The portable back end
//! checks every stamp whatever happens.

#![cfg(not(portable))]

use std::fs;
use std::time::Duration;

use rustix::process::Signal;

use crate::support::world::{Ran, Run, World, eventually};

/// Two roots, each a repository: the tree, and `../second`.
fn two_roots() -> World {
    let world = World::with(&[(".gitignore", "/build\n"), ("build/old", "")]).with_ballast();
    world.repository(".", 40);
    world.repository("../second", 40);
    world.change(
        "git switch -qc other; git rm -qr d7; mkdir -p new/er; echo needle | tee -a d0/f0 >new/er/f
        git add .; git commit -qm other; git switch -q main
        echo edit >> d1/f1; git commit -qam edit; tar czf ../archive.tgz d2 d3",
    );
    let world = world.indexed();
    world.karpc(&["add", "--wait", "../second"]).exits(0);
    world
}

/// The report of a search in `folder`, by the socket and by the bell.
fn explained(world: &World, folder: &str) -> [Ran; 2] {
    let args = ["--require-daemon", "--explain", "-l", "needle"];
    [world.program("karp", &args), world.without_socket(&args)]
        .map(|mut search| search.current_dir(world.path(folder)).ran())
}

/// The lines about stamps in such reports.
fn stamps_checked(world: &World, folder: &str) -> Vec<String> {
    let lines = |ran: Ran| Vec::from_iter(ran.err.lines().map(String::from));
    let all = explained(world, folder).into_iter().flat_map(lines);
    all.filter(|line| line.contains("stamps: ")).collect()
}

/// Checks that neither root's first search after `script` checks a stamp, and that both are right.
///
/// A name that is written to and deleted before the daemon gets a processor is rightly a doubt. So
/// the action is tried until the daemon has had its chance, which one that always raises a doubt
/// never passes.
#[track_caller]
fn check_action(world: &World, before: &str, script: &str) {
    eventually(&format!("no stamp is checked after {script}"), || {
        world.change(&format!("git reset -q --hard; git switch -q main; git clean -qfd; {before}"));
        world.settle();
        world.change(script);
        let checked = [stamps_checked(world, "."), stamps_checked(world, "../second")].concat();
        world.agree(&["-l", "needle", ".", "../second"]);
        checked.iter().for_each(|line| eprintln!("{script}: {line}"));
        checked.is_empty()
    });
}

#[test]
fn saves_in_real_editors_raise_no_doubt() {
    let world = two_roots();
    // Both leave out the backup in the temporary folder, unless they are told otherwise.
    if world.has_program("vim") {
        let vim = "vim --clean --not-a-term -c 'set backupskip=' -c 'normal oneedle' -c wq d0/f0";
        check_action(&world, "", vim);
        world.agree(&["-l", "needle"]).prints("d0/f0\n");
    }
    if world.has_program("emacs") {
        let emacs = "emacs -Q --batch --eval '(setq backup-enable-predicate (lambda (_) t) \
            vc-make-backup-files t)' d0/f0 --eval '(insert \"needle\")' --funcall save-buffer";
        check_action(&world, "", emacs);
        world.agree(&["-l", "needle"]).prints("d0/f0\n");
    }
}

#[test]
fn git_raises_no_doubt() {
    let world = two_roots();
    check_action(&world, "", "git switch -q other");
    check_action(&world, "echo needle >> d0/f0", "git stash -q");
    check_action(&world, "echo needle >> d0/f0; git stash -q", "git stash pop -q");
    check_action(&world, "git switch -q --detach", "git rebase -q other");
}

#[test]
fn file_tools_raise_no_doubt() {
    let world = two_roots();
    for script in [
        "sed -i 1ineedle d0/f0",
        "mkdir -p a/b/c",
        "mkdir build/new; echo x > build/new/f; rm -r build; mkdir build",
        "mkdir in; tar xzf ../archive.tgz -C in",
        "cp -a d2 copy",
        "mv d2 moved",
        "rm -r d2",
        "touch . d2; touch -m d4; chmod go-w d3",
        "echo d4 >> .gitignore",
        "echo > .gitignore",
        ": > placeholder; rm placeholder",
    ] {
        check_action(&world, "", script);
    }
}

#[test]
fn the_first_build_of_another_root_raises_no_doubt() {
    let world = two_roots();
    (0..2000).for_each(|number| world.write(format!("../third/{}/{number}", number % 500), "text"));
    world.karpc(&["add", "../third"]).exits(0);
    loop {
        let is_ready = world.status_of("../third")["state"] == "ready";
        // The bell is left out, since it is given up on if the machine is busy.
        let ran = world.karp(&["--require-daemon", "--explain", "needle"]);
        assert!(!ran.err.contains("stamps:"), "{ran:?}");
        if is_ready {
            break;
        }
    }
}

#[test]
fn a_folder_that_can_no_longer_be_entered_is_reported_as_a_scan_reports_it() {
    let world = World::with(&[("d/f", "text\n"), ("d/e/g", "text\n")]).unprivileged().indexed();
    for (mode, code) in [("600", 2), ("700", 1), ("300", 2), ("755", 1)] {
        world.change(&format!("chmod {mode} d"));
        for _ in 0..2 {
            world.agree(&["needle"]).exits(code);
            world.settle();
        }
    }
}

#[test]
fn a_watcher_that_is_behind_is_waited_for() {
    let world = two_roots();
    world.freeze();
    world.change("echo needle >> d0/f0; sed -i 1ineedle d1/f1; sleep 0.2");
    world.signal(Signal::CONT);
    assert_eq!(stamps_checked(&world, "."), [""; 0]);
    world.agree(&["-l", "needle"]).prints("d0/f0\nd1/f1\n");
}

#[test]
fn a_hard_link_has_only_its_own_file_checked() {
    let world = two_roots();
    world.change("ln d0/f0 ../second/link");
    assert_eq!(stamps_checked(&world, "."), [""; 0]);
    world.settle();
    for ran in explained(&world, ".") {
        ran.says("stamps: 1 checked, because some files can be written to under other names");
    }
}

#[test]
fn a_doubt_is_explained_counted_and_then_settled() {
    let world = two_roots();
    eventually("a search comes before the doubt is settled", || {
        world.freeze();
        world.change("echo text > short-lived; rm short-lived");
        world.signal(Signal::CONT);
        let reason =
            "checked, because a name that may have been a hard link went before karp saw it";
        explained(&world, "../second")
            .iter()
            .all(|ran| ran.err.contains(reason) && ran.figure("stamps:", " checked") == 40)
    });
    let counted = &world.status_of("../second")["recent_stamp_checks"][0];
    assert!(counted["searches"].as_u64() >= Some(2), "{counted}");
    let status = world.karpc(&["status"]).out.to_string();
    assert!(
        status.contains("checked stamps") && status.contains("because a name that"),
        "{status}"
    );
    eventually("it is settled", || stamps_checked(&world, "../second").is_empty());
    assert_eq!(world.status_of(".")["recent_searches"], 0);
}

#[test]
fn a_doubt_stays_on_its_device() {
    let world = World::with(&[("f", "text\n")]);
    let script = "trap 'karpc stop' EXIT; karpc add --wait . ../other
        pid=$(karpc status | sed -n 's/.*, pid //p'); kill -STOP $pid
        while grep -q ') [^T]' /proc/$pid/task/*/stat; do sleep 0.01; done
        echo text > ../other/t; rm ../other/t; kill -CONT $pid
        karp --require-daemon --explain absent || true";
    if let Some(ran) = world.unshared("mkdir -p ../other; mount -t tmpfs none ../other", script) {
        assert!(!ran.exits(0).says("route: daemon").err.contains("stamps:"), "{ran:?}");
    }
}

#[test]
fn a_link_that_came_and_went_in_a_folder_that_was_seen_late_is_a_doubt() {
    let world = two_roots();
    world.freeze();
    fs::create_dir(world.path("../second/new")).unwrap();
    fs::hard_link(world.path("d0/f0"), world.path("../second/new/link")).unwrap();
    fs::write(world.path("../second/new/link"), "needle\n").unwrap();
    fs::remove_file(world.path("../second/new/link")).unwrap();
    std::thread::sleep(Duration::from_millis(100));
    world.signal(Signal::CONT);
    world.agree(&["-l", "needle"]).prints("d0/f0\n");
}

#[test]
fn a_link_in_a_folder_that_new_rules_bring_in_is_seen() {
    let world = two_roots();
    world.change("echo > .gitignore; ln ../second/d0/f0 build/link; echo needle >> build/link");
    world.agree_in("../second", &["-l", "needle"]).prints("d0/f0\n");
}
