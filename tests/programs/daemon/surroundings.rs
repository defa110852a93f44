//! There is one daemon for each user, cache and host, whatever the caller's environment.

use std::fs;
use std::os::unix::fs::chown;

use bstr::ByteSlice;
use serde_json::Value;

use crate::support::world::{NOBODY, Ran, Run, World, chmod, eventually, files_in, has, is_root};

const OWN_FOLDERS: &str = "XDG_CACHE_HOME=~/c XDG_STATE_HOME=~/s XDG_CONFIG_HOME=~/f";

fn pid_in(ran: &Ran) -> Value {
    serde_json::from_slice::<Value>(&ran.exits(0).out).unwrap()["pid"].clone()
}

/// Runs `line` with the environment that cron and MCP hosts give.
fn bare(world: &World, line: &str) -> Ran {
    world.shell(&format!("env -i HOME=$HOME PATH=$PATH {line}"))
}

#[test]
fn a_caller_with_another_runtime_folder_or_none_finds_the_daemon() {
    let world = World::with(&[("f", "needle\n")]).indexed();
    for runtime in ["", "XDG_RUNTIME_DIR=$HOME/other", "XDG_RUNTIME_DIR=relative"] {
        bare(&world, &format!("{runtime} karp --explain needle"))
            .prints("f:needle\n")
            .says("route: daemon");
        bare(&world, &format!("{runtime} karpc start")).says("running already");
    }
    world.shell("XDG_RUNTIME_DIR=$HOME/other karpd").exits(2).says("run/karp/karpd.sock");
    world.change("rm -r ~/.cache");
    let status = "XDG_RUNTIME_DIR=$HOME/other karpc status";
    eventually("it has said again where it is", || world.shell(status).code == 0);
}

#[test]
fn a_caller_with_all_its_own_folders_or_its_own_socket_gets_its_own_daemon() {
    let world = World::with(&[("f", "needle\n")]).indexed();
    for variables in [&format!("{OWN_FOLDERS} XDG_RUNTIME_DIR=~/r"), "KARP_SOCKET=~/socket"] {
        let script =
            format!("export {variables}; trap 'karpc stop' EXIT; karpc start; karpc status --json");
        assert_ne!(pid_in(&world.shell(&script)), world.status()["pid"]);
    }
    world.agree(&["needle"]).prints("f:needle\n");
}

#[test]
fn a_caller_that_lacks_the_shells_folders_finds_them_after_setup() {
    let world = World::with(&[("f", "needle\n")]);
    let in_shell = |line: &str| world.shell(&format!("{OWN_FOLDERS} {line}"));
    in_shell("karpc setup").exits(0);
    in_shell("karpc add --wait .").exits(0);
    let by_socket = bare(&world, "karp --explain needle");
    let by_index = bare(&world, "KARP_SOCKET=none karp --explain needle");
    let undone = bare(&world, "karpc setup --undo");
    in_shell("karpc status").exits(2);
    by_socket.says("route: daemon");
    by_index.says("route: stored index");
    assert!(undone.exits(0).out.contains_str("stopped the daemon"));
    assert_eq!(files_in(&world.home("")), [] as [std::path::PathBuf; 0]);
}

#[test]
fn with_no_setup_a_caller_that_lacks_only_the_cache_finds_the_daemon() {
    let world = World::with(&[("f", "needle\n")]);
    world.change("XDG_CACHE_HOME=~/c karpc add --wait .");
    bare(&world, "karp --explain needle").says("route: daemon");
}

#[test]
#[cfg(feature = "mcp")]
fn the_mcp_server_gets_a_repository_indexed_with_only_home_and_path() {
    let world = World::new();
    world.repository(".", 600);
    world.karpc(&["setup"]).exits(0);
    let mut server = world.program("karp-mcp", &[]);
    let _server =
        server.env_remove("XDG_RUNTIME_DIR").stdin(std::process::Stdio::piped()).running();
    world.await_state(".", "ready");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_service_managers_daemon_takes_the_cache_over() {
    let mut world = World::with(&[("f", "needle\n")]);
    if !world.has_program("systemd-socket-activate") {
        return;
    }
    world.change("XDG_RUNTIME_DIR=~/before_login karpc add --wait .");
    fs::create_dir(world.base.join("run/karp")).unwrap();
    let mut manager = world.command("systemd-socket-activate");
    manager.args(["-E", "XDG_RUNTIME_DIR", "-l"]).arg(world.socket()).arg(world.bin.join("karpd"));
    world.start_with(manager);
    let pid = world.daemon.as_ref().unwrap().id();
    eventually("it answers", || world.karpc(&["status"]).out.contains_str(format!("pid {pid}\n")));
    assert_eq!(pid_in(&world.shell("XDG_RUNTIME_DIR=~/before_login karpc status --json")), pid);
    world.agree(&["needle"]).prints("f:needle\n");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn two_hosts_that_share_a_home_each_keep_their_index() {
    let world = World::with(&[("f", "needle\n")]).with_ballast();
    // Each view has its own locks, as each host may on a network file system.
    let script = r#"shared=$HOME; cd ..; mkdir a b a.run b.run
        on() { HOME=$PWD/$1 XDG_RUNTIME_DIR=$PWD/$1.run "${@:2}"; }
        trap 'on a karpc stop; on b karpc stop; umount -l a b' EXIT
        for host in a b; do bindfs $shared $host; on $host karpc add --wait tree; done
        segments() { find $shared -name '*.seg' | sort; }
        before=$(segments)
        for host in a b a b; do
            on $host karpc restart; on $host karpc wait; on $host karp --require-daemon needle tree
        done
        [[ $before == "$(segments)" ]]
        find $shared -name '*.store' | wc -l
        find $shared -name karpd.log -exec cat {} + | grep -c damaged || true"#;
    if let Some(ran) = world.with_mounts(&["bindfs"], script) {
        ran.exits(0).prints("tree/f:needle\n".repeat(4) + "2\n0\n");
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn root_leaves_nothing_in_another_users_home() {
    let world = World::new();
    if !has("root", is_root()) || !world.has_program("script") {
        return;
    }
    (0..600).for_each(|number| world.write(format!("d/{number}"), ""));
    for folder in ["home", "run"] {
        chown(world.base.join(folder), Some(NOBODY), Some(NOBODY)).unwrap();
    }
    world.change("mkfifo slow");
    let search = "(sleep 0.4 > slow &); karp absent d slow || true";
    world.command("script").args(["-qc", search, "/dev/null"]).ran().exits(0);
    for command in [&["setup", "--link-rg"][..], &["add", "."], &["start"]] {
        world.karpc(command).exits(2).says("belongs to another user");
    }
    world.karpc(&["stop"]);
    world.karpc(&["setup", "--undo"]);
    world.shell("find ~ ../../run -mindepth 1").prints("");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_search_wakes_its_root_where_the_boot_id_cannot_be_read() {
    let world = World::with(&[("f", "needle\n")]).indexed();
    let hide = "mount --bind /dev/null /proc/sys/kernel/random/boot_id";
    if let Some(ran) = world.unshared(hide, "KARP_SOCKET=none karp --require-daemon needle") {
        ran.exits(0).prints("f:needle\n");
        eventually("the daemon has heard", || !world.root_status()["last_used"].is_null());
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_kernel_that_does_not_show_no_new_privs_is_no_sandbox() {
    let world = World::with(&[("f", "needle\n")]);
    let script = r#"trap 'karpc stop' EXIT; karpc add --wait .; karpc stop; rm ~/.local/state/karp/starts.json
        grep -v NoNewPrivs /proc/self/status > ../status
        on_gvisor() { (status=/proc/$BASHPID/status; mount --bind ../status $status; exec "$@"); }
        unset KARP_AUTO_START; on_gvisor karp needle
        timeout 60 sh -c 'until karpc status >/dev/null 2>&1; do sleep 0.01; done'
        on_gvisor karp --explain needle"#;
    let namespaces = ["-Urmpf", "--mount-proc", "bash", "-ec"];
    if has("user namespaces", world.command("unshare").args(namespaces).arg("true").ran().code == 0)
    {
        let ran = world.command("unshare").args(namespaces).arg(script).ran();
        ran.exits(0).prints("f:needle\n".repeat(2)).says("route: daemon");
    }
}

#[test]
fn the_cache_is_tagged_for_backup_tools() {
    let world = World::with(&[("f", "needle\n")]).indexed();
    let archived = world.shell("tar -C ~ --exclude-caches -c .cache | tar -t");
    assert_eq!(archived.out, ".cache/\n.cache/karp/\n.cache/karp/CACHEDIR.TAG\n");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn setup_puts_the_units_where_the_manager_looks_and_names_any_program() {
    let mut world = World::new();
    if !world.has_program("systemd-analyze") {
        return;
    }
    world.share_programs();
    let odd = world.base.join("it's \"$HOME\" 100%\\ é");
    fs::rename(&world.bin, &odd).unwrap();
    world.bin = odd;
    let mock = world.home("mock/systemctl");
    let manager = r#"#!/bin/sh
        case $2 in
        show-environment) echo "HOME=$HOME"; echo "XDG_CONFIG_HOME=$HOME/later" ;;
        show) echo "\"$HOME/of manager/systemd/user.control\" /etc/systemd/user" ;;
        is-active | start) exit 1 ;;
        esac"#;
    world.write(&mock, manager);
    chmod(&mock, 0o755);
    world.change("PATH=~/mock:$PATH XDG_CONFIG_HOME=~/of_shell karpc setup");
    let service = world.home("of manager/systemd/user/karpd.service");
    let text = fs::read_to_string(&service).unwrap().replace("//", "/");
    assert!(text.contains(&format!("XDG_CONFIG_HOME={}\"", world.home("of_shell").display())));
    assert!(text.contains(&format!("XDG_CACHE_HOME={}\"", world.home(".cache").display())));
    world
        .command("systemd-analyze")
        .args(["--user", "--man=no", "verify"])
        .arg(service)
        .ran()
        .exits(0);
}
