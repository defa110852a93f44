//! Starting, steering and stopping the daemon.

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{UnixDatagram, UnixListener};

use rustix::process::Signal;

use crate::support::world::{PATIENCE, Run, World, eventually, files_in};

#[test]
fn without_a_daemon_the_client_says_how_to_start_one_and_still_searches() {
    let world = World::with(&[("f", "x\n")]);
    for command in ["status", "wait"] {
        world.karpc(&[command]).exits(2).says("karpc add DIR");
    }
    world.karpc(&["search", "x"]).exits(0).prints("f:x\n");
    world.karpc(&["search", "--nonsense"]).exits(2).says("karpc: unrecognized flag");
    world.karp(&["--require-daemon", "x"]).exits(2).prints("").says("no daemon is running");
    for typed in ["stauts", "stat"] {
        world.karpc(&[typed]).exits(2).says("did you mean `status`?");
    }
    world.karpc(&["list"]).exits(0).prints("").says("`karpc add DIR` adds one");
    world.karpc(&["add", "f"]).exits(2).says("f: not a folder");
}

#[test]
fn add_starts_a_daemon_and_its_roots_outlast_it() {
    let mut world = World::with(&[("f", "some text\n")]);
    let added = world.karpc(&["add", "--wait", "."]);
    let root = world.karpc(&["status", "--json"]);
    let searched = world.karp(&["--require-daemon", "text"]);
    world.karpc(&["stop"]).exits(0);
    added.exits(0);
    searched.prints("f:some text\n");
    assert!(
        root.out.to_string().contains(r#""state":"ready","registered":true,"files":1,"bytes":10"#),
        "{root:?}"
    );
    assert_eq!(files_in(&world.base.join("run")), [] as [std::path::PathBuf; 0]);
    world.start();
    world.agree(&["text"]).exits(0);
    assert_eq!(files_in(&world.tree), [world.path("f")]);
}

#[test]
fn remove_forgets_a_root_and_deletes_its_index() {
    let mut world = World::with(&[("d/f", "text\n")]).indexed();
    world.karpc(&["remove", "d"]).exits(2).says("lies inside the root");
    world.karpc(&["remove", "."]).exits(0);
    assert!(world.has_no_index());
    world.karpc(&["reindex", "."]).exits(2).says("is not a root");
    world.end(Signal::TERM);
    world.start();
    assert_eq!(world.status()["roots"], serde_json::json!([]));
}

#[test]
fn remove_works_with_no_daemon_and_leaves_none() {
    let mut world = World::with(&[("f", "text\n")]).indexed();
    world.end(Signal::TERM);
    world.karpc(&["remove", "."]).exits(0);
    assert!(world.has_no_index());
    world.karpc(&["status"]).exits(2);
}

#[test]
fn reindex_replaces_every_segment() {
    let world = World::with(&[("f", "text\n")]).indexed();
    let before = files_in(&world.home(".cache"));
    world.karpc(&["reindex", "."]).exits(0);
    world.settle();
    let after = files_in(&world.home(".cache"));
    assert!(before != after && before.len() == after.len(), "{before:?} {after:?}");
}

#[test]
fn one_daemon_runs_at_a_time_and_a_dead_ones_socket_is_no_obstacle() {
    let mut world = World::with(&[("f", "x\n")]).indexed();
    world.program("karpd", &[]).ran().exits(2).says("already running");
    world.agree(&["x"]).exits(0);
    world.end(Signal::KILL);
    assert!(world.socket().exists());
    world.karp(&["x"]).prints("f:x\n");
    world.start();
    assert_eq!(world.end(Signal::TERM), Some(0));
    assert!(!world.socket().exists());
}

#[test]
fn only_the_owner_can_reach_the_socket_and_the_index() {
    let world = World::with(&[("f", "secret\n")]).indexed();
    let mut private = [
        files_in(&world.home(".cache")),
        files_in(&world.home(".local")),
        files_in(&world.base.join("run")),
    ]
    .concat();
    private.extend([world.base.join("run/karp"), world.home(".cache/karp")]);
    assert!(
        private.len() >= 6
            && private.iter().all(|path| fs::metadata(path).unwrap().mode() & 0o077 == 0),
        "{private:?}"
    );
}

#[test]
fn the_environment_says_where_things_go() {
    let world = World::with(&[
        ("f", "x\n"),
        ("../conf/karp/config.toml", "max_watches = 0"),
        ("../taken", "mine"),
    ]);
    let script = "export KARP_SOCKET=$PWD/../s/sock XDG_CACHE_HOME=$PWD/../c XDG_STATE_HOME=$PWD/../t XDG_CONFIG_HOME=$PWD/../conf
        trap 'karpc stop' EXIT; karpc add --wait .; test -S ../s/sock; ls ../c/karp/*/*.seg ../t/karp/roots.json; karpc status | grep max_watches";
    world.shell(script).exits(0);
    world
        .program("karpd", &[])
        .env("KARP_SOCKET", "../taken")
        .ran()
        .exits(2)
        .says("is in the socket's place");
    assert_eq!(fs::read(world.path("../taken")).unwrap(), b"mine");
}

#[test]
fn settings_are_checked_at_the_start_and_reloaded_on_sighup() {
    let mut world = World::with(&[("f", "x\n"), ("../bad.toml", "\nthreds = 2\n")]);
    world
        .program("karpd", &["--config", "../bad.toml"])
        .ran()
        .exits(2)
        .says("bad.toml: line 2: unknown field `threds`");
    world
        .program("karpd", &["--config", "gone.toml"])
        .ran()
        .exits(2)
        .says("gone.toml: No such file");
    world.program("karpd", &["gone"]).ran().exits(2).says("gone: No such file");
    world.configure(include_str!("../../../config/config.toml"));
    world.start();
    world.configure(&format!("roots = ['{}']", world.tree.display()));
    world.signal(Signal::HUP);
    eventually("the root is there", || world.root_status()["state"] == "ready");
    world.karpc(&["remove", "."]).exits(2).says("named in the config file");
    world.configure("roots = 3");
    world.signal(Signal::HUP);
    eventually("the fault is shown", || world.status()["problems"].to_string().contains("line 1"));
    world.agree(&["x"]).prints("f:x\n");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn waiting_on_a_terminal_shows_progress() {
    // A real daemon reports progress only if it happens to take long enough.
    let world = World::new();
    fs::create_dir(world.socket().parent().unwrap()).unwrap();
    let listener = UnixListener::bind(world.socket()).unwrap();
    let wait = |script: &str| {
        let client = world.command("bash").args(["-c", script]).running();
        let mut stream = listener.accept().unwrap().0;
        let progress = [&b"G\x10\0\0\0"[..], &1u64.to_le_bytes(), &4u64.to_le_bytes()];
        stream.write_all(&[&progress.concat()[..], b"X\x08\0\0\0", &[0; 8]].concat()).unwrap();
        client.finish()
    };
    let shown = wait("script -qec 'karpc wait' /dev/null").out.to_string();
    assert!(shown.contains("]  25%  1 B of 4 B") && shown.ends_with("\r\x1b[K\n"), "{shown:?}");
    assert_eq!(wait("karpc wait").exits(0).err, "");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_service_manager_can_pass_the_socket_and_hears_when_it_is_ready() {
    let mut world = World::with(&[("f", "x\n")]);
    if !world.has_program("systemd-socket-activate") {
        return;
    }
    let notices = UnixDatagram::bind(world.base.join("notify")).unwrap();
    notices.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut activator = world.command("systemd-socket-activate");
    activator
        .arg("-l")
        .arg(world.socket())
        .args(["-E", "XDG_RUNTIME_DIR", "-E"])
        .arg(format!("NOTIFY_SOCKET={}/notify", world.base.display()));
    activator.arg(world.bin.join("karpd")).arg(&world.tree);
    world.start_with(activator);
    let mut message = [0; 64];
    let len = notices.recv(&mut message).unwrap();
    assert!(message[..len].starts_with(b"READY=1"));
    world.agree(&["x"]).prints("f:x\n");
    assert_eq!(world.end(Signal::TERM), Some(0));
    assert!(world.socket().exists(), "the socket is the manager's to remove");
}

#[test]
#[cfg(target_os = "linux")]
fn readiness_reaches_a_socket_with_an_abstract_name() {
    use std::os::{linux::net::SocketAddrExt, unix::net::SocketAddr};

    let mut world = World::new();
    let name = world.base.to_str().unwrap();
    let notices = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(name).unwrap()).unwrap();
    notices.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut daemon = world.program("karpd", &[]);
    daemon.env("NOTIFY_SOCKET", format!("@{name}"));
    world.start_with(daemon);
    let mut message = [0; 64];
    let len = notices.recv(&mut message).unwrap();
    assert_eq!(&message[..len], b"READY=1\n");
}

#[test]
fn add_ends_by_saying_what_was_indexed_as_status_does() {
    let world = World::with(&[("f", &"text\n".repeat(3000)), ("g", "")]);
    world
        .karpc(&["add", "--wait", "."])
        .exits(0)
        .prints("")
        .says("2 files, 15.0 kB, in an index of");
    assert!(world.karpc(&["status"]).out.to_string().contains("files      2 (15.0 kB)"));
    world.change("test -z \"$(karpc add --wait . 2>&1 >/dev/null)\"");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn add_refuses_the_whole_machine_and_the_kernels_folders() {
    let world = World::new().indexed();
    world.karpc(&["add", "/"]).exits(2).says("--force");
    for folder in ["/proc", "/sys"] {
        world.karpc(&["add", "--force", folder]).exits(2).says("made up by the kernel");
    }
    let script =
        "trap 'karpc stop' EXIT; export KARP_SOCKET=$HOME/socket XDG_CACHE_HOME=$HOME/cache
        mkdir d kernel; mount --rbind /proc kernel; echo text > d/f; karpc add --wait .";
    if let Some(ran) = world.unshared("true", script) {
        ran.exits(0).says(": 1 files");
    }
}

#[test]
fn with_no_daemon_status_and_list_still_show_the_roots() {
    let mut world = World::with(&[("f", "text\n")]).indexed();
    let shown = |world: &World, command: &str| world.karpc(&[command]).out.to_string();
    assert!(shown(&world, "status").contains("last used  never"));
    world.karp(&["text"]).exits(0);
    assert!(shown(&world, "list").starts_with("ready    added "));
    world.end(Signal::TERM);
    let status = world.karpc(&["status"]);
    let tree = world.tree.to_str().unwrap();
    let text = status.exits(2).says("no daemon is running").out.to_string();
    assert!(
        [tree, "stopped", "files      1 ", "last used  just now"]
            .iter()
            .all(|part| text.contains(part)),
        "{text}"
    );
    assert!(world.karpc(&["list"]).exits(0).out.ends_with(format!("{tree}\n").as_bytes()));
}

#[test]
fn status_notices_an_upgrade_and_restart_takes_it_up() {
    let mut world = World::new();
    world.share_programs();
    world.karpc(&["start"]).exits(0).says("started the daemon");
    world.karpc(&["start"]).exits(0).says("running already");
    let is_outdated =
        || world.karpc(&["status"]).out.to_string().contains("not the installed version");
    let pid = world.status()["pid"].clone();
    let was_outdated = is_outdated();
    world.change("cd ../../bin; cp karpd new; mv new karpd");
    assert!(is_outdated() && !was_outdated);
    world.karpc(&["restart"]).exits(0);
    assert!(!is_outdated() && world.status()["pid"] != pid);
}

#[test]
fn restart_and_setup_stop_nothing_if_the_settings_have_a_fault() {
    let world = World::with(&[("f", "text\n")]).indexed();
    let pid = world.status()["pid"].clone();
    world.configure("max_disc = 1");
    for command in ["restart", "setup"] {
        world.karpc(&[command]).exits(2).says("unknown field `max_disc`");
    }
    assert_eq!(world.status()["pid"], pid);
    world.configure("max_disk = '4 GiB'\ndormant_after = '2 hours'");
    world.karpc(&["restart"]).exits(0);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn the_list_has_a_header_only_on_a_terminal() {
    let world = World::with(&[("f", "text\n")]).indexed();
    assert!(world.karpc(&["list"]).out.starts_with(b"ready "));
    if world.has_program("script") {
        assert!(
            world.shell("script -qc 'karpc list' /dev/null").out.starts_with(b"STATE    ORIGIN ")
        );
    }
}

#[test]
fn prune_forgets_what_is_gone_and_the_indexes_of_what_is_no_root() {
    let mut world = World::with(&[("kept/f", "a\n"), ("gone/f", "b\n"), ("given/f", "c\n")]);
    world.start_with(world.program("karpd", &[world.path("given").to_str().unwrap()]));
    world.karpc(&["add", "kept", "gone"]).exits(0);
    world.settle();
    world.end(Signal::TERM);
    world.change("rm -r gone");
    world
        .karpc(&["prune"])
        .exits(0)
        .says("gone, which is gone")
        .says("given, which is not a root")
        .says("freed");
    assert_eq!((world.stored("root").len(), world.stored("catalog").len()), (1, 1));
    assert_eq!(world.status_of("kept")["state"], "stopped");
}

#[test]
fn karpd_points_a_command_to_karpc() {
    World::new().program("karpd", &["status"]).ran().exits(2).says("`karpc status`");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_runtime_folder_too_long_for_a_socket_gives_way_to_a_short_path() {
    // In a /tmp of its own, so as to come nowhere near the user's daemon.
    let script = "export XDG_RUNTIME_DIR=/$(printf 'long/%.0s' {1..30}) HOME=/tmp/home
        mkdir /tmp/tree; cd /tmp/tree; echo needle > f
        trap 'karpc stop' EXIT; karpc add --wait .; karp --require-daemon needle
        ls /tmp/karp-0/*.sock | wc -l; XDG_RUNTIME_DIR+=other karpc wait && echo found";
    let setup = "mkdir -p ../tmp/bin; cp $(command -v karp karpc karpd) ../tmp/bin
        mount --bind ../tmp /tmp; PATH=/tmp/bin:$PATH";
    if let Some(ran) = World::new().unshared(setup, script) {
        ran.exits(0).prints("f:needle\n1\nfound\n");
    }
}
