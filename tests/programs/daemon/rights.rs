//! A search gives what the caller's own scan would give: no less, and no more.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::chown;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::Signal;

use crate::daemon::clients::request;
use crate::support::world::{NOBODY, Run, World, chmod, has, is_root};

const TEAM: u32 = 4242;

/// A tree in which only a group may read `team/` and `note`.
fn with_team_folder() -> Option<World> {
    let world = World::with(&[("team/f", "needle\n"), ("note", "for the team\n")]).with_ballast();
    (has("root, to change groups", is_root()) && world.has_program("setpriv")).then_some(())?;
    let world = world.unprivileged();
    for (path, mode) in [("team", 0o750), ("note", 0o640)] {
        chown(world.path(path), Some(0), Some(TEAM)).unwrap();
        chmod(world.path(path), mode);
    }
    Some(world)
}

fn as_member(world: &World, line: &[&str]) -> Command {
    let mut command = world.command("setpriv");
    command.uid(0).gid(0).arg(format!("--groups={TEAM}"));
    command.args([format!("--reuid={NOBODY}"), format!("--regid={NOBODY}")]).args(line);
    command
}

#[test]
fn a_client_with_a_group_that_the_daemon_lacks_searches_for_itself() {
    let Some(world) = with_team_folder() else { return };
    let world = world.indexed();
    for client in [&["karp"][..], &["karpc", "search"]] {
        let ran = as_member(&world, client).args(["--explain", "needle"]).ran();
        ran.exits(0).prints("team/f:needle\n").says("the daemon has other groups");
    }
}

#[test]
fn a_client_that_lacks_a_group_of_the_daemons_is_denied() {
    let Some(mut world) = with_team_folder() else { return };
    world.start_with(as_member(&world, &["karpd"]));
    world.karpc(&["add", "--wait", "."]).exits(0);
    as_member(&world, &["karp", "--require-daemon", "needle"]).ran().prints("team/f:needle\n");
    world.karp(&["needle"]).exits(2).prints("").says("team: Permission denied");
    world.agree_without_daemon(&["--files"]).exits(2).prints("ballast\nnote\n");
    world.agree_without_daemon(&["absent"]).says("note: Permission denied");
    // The stored index knows `note`, which the next daemon cannot read.
    world.restart(Signal::TERM);
    world.agree(&["needle"]).exits(2).says("note: Permission denied");
}

/// Lets a program read the system and `open/`, but not `secret/`. `None` without Landlock.
fn landlocked(world: &World, mut command: Command, sets_no_new_privs: bool) -> Option<Command> {
    const READ: u64 = 1 << 2 | 1 << 3;
    #[repr(C, packed)]
    struct Rule(u64, i32);
    // SAFETY: the pointer is to the first field of a ruleset's attributes, which is all that is
    // given.
    let rules = unsafe { libc::syscall(libc::SYS_landlock_create_ruleset, &READ, 8, 0) };
    has("Landlock", rules >= 0).then_some(())?;
    let system = ["/usr", "/lib", "/etc", "/proc", "/dev"].map(Into::into);
    for folder in system.into_iter().chain([
        world.bin.clone(),
        world.home(""),
        world.path("open"),
        world.base.join("run"),
    ]) {
        let folder = File::open(folder).unwrap();
        let rule = Rule(READ, folder.as_raw_fd());
        // SAFETY: the pointer is to a rule of the kind that 1 stands for.
        assert_eq!(unsafe { libc::syscall(libc::SYS_landlock_add_rule, rules, 1, &rule, 0) }, 0);
    }
    let confine = move || {
        if sets_no_new_privs {
            rustix::thread::set_no_new_privs(true)?;
        }
        // SAFETY: the call takes no pointer.
        match unsafe { libc::syscall(libc::SYS_landlock_restrict_self, rules, 0) } {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        }
    };
    // SAFETY: the closure makes only system calls.
    unsafe { command.pre_exec(confine) };
    Some(command)
}

fn with_secret() -> World {
    World::with(&[("open/f", "needle\n"), ("secret/f", "needle\n")])
}

#[test]
fn a_client_confined_by_landlock_is_denied() {
    // The systemd unit sets no_new_privs too, so equal flags prove nothing. Root needs no flag.
    for (daemon_flag, client_flag) in [(false, true), (true, true), (false, !is_root())] {
        let mut world = with_secret();
        let mut daemon = world.program("karpd", &[world.tree.to_str().unwrap()]);
        if daemon_flag {
            // SAFETY: the closure makes one system call.
            unsafe { daemon.pre_exec(|| Ok(rustix::thread::set_no_new_privs(true)?)) };
        }
        world.start_with(daemon);
        let client = world.program("karp", &["needle", "open", "secret"]);
        let Some(mut client) = landlocked(&world, client, client_flag) else { return };
        client.ran().exits(2).prints("open/f:needle\n").says("secret: Permission denied");
    }
}

#[test]
fn the_stored_index_lists_no_name_that_landlock_hides() {
    let world = with_secret().indexed();
    for args in [&["--files"][..], &["--files", "open", "secret"], &["absent", "open", "secret"]] {
        let [stored, scanned] = ["--require-daemon", "--no-daemon"].map(|route| {
            Some(landlocked(&world, world.program("karp", &[route]), true)?.args(args).ran())
        });
        assert_eq!(stored, scanned);
        stored.inspect(|ran| _ = ran.exits(2).says("Permission denied"));
    }
}

#[test]
fn a_daemon_confined_by_landlock_declines_a_client_that_is_not() {
    let mut world = with_secret();
    let daemon = world.program("karpd", &[world.tree.to_str().unwrap()]);
    let Some(daemon) = landlocked(&world, daemon, true) else { return };
    world.start_with(daemon);
    world.karp(&["-l", "needle"]).exits(0).prints("open/f\nsecret/f\n");
}

#[test]
fn no_new_privs_alone_is_served_only_with_proof() {
    let world = with_secret().indexed();
    if !world.has_program("setpriv") {
        return;
    }
    world
        .shell("setpriv --no-new-privs karp --require-daemon -l needle")
        .prints("open/f\nsecret/f\n");
    // A client of the first release sends no proof. The connection counts as the child's.
    let socket = rustix::net::socket_with(
        rustix::net::AddressFamily::UNIX,
        rustix::net::SocketType::STREAM,
        rustix::net::SocketFlags::CLOEXEC,
        None,
    );
    let mut stream = UnixStream::from(socket.unwrap());
    let copy = stream.try_clone().unwrap();
    let address = rustix::net::SocketAddrUnix::new(world.socket()).unwrap();
    let mut child = world.command("sleep");
    let connect = move || {
        Ok(rustix::thread::set_no_new_privs(true).and(rustix::net::connect(&copy, &address))?)
    };
    // SAFETY: the closure makes only system calls.
    let _child = unsafe { child.pre_exec(connect) }.arg("600").running();
    stream.write_all(&request(&world, &["needle"])).unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("sandbox)") && !reply.contains("needle"), "{reply:?}");
}

#[test]
fn a_working_directory_that_is_covered_or_moved_is_the_one_searched() {
    let world = World::with(&[("d/f", "needle under\n"), ("../side/f", "needle over\n")]);
    let script = "trap 'karpc stop' EXIT; karpc add --wait .; cd d; mount --bind ../../side ../d
        karp needle; karpc search needle; umount ../d
        mv ../d ../e; mkdir ../d; karp --require-daemon needle";
    if let Some(ran) = world.unshared("true", script) {
        ran.exits(0).prints("f:needle under\n".repeat(3));
    }
}

/// macOS can keep a folder from the daemon alone, with no sign in its rights.
#[test]
#[cfg(portable)]
fn a_path_that_the_daemon_may_not_read_is_left_to_the_client() {
    let world = with_secret().unprivileged().indexed();
    world.karp(&["--explain", "needle", "open"]).says("route: daemon");
    chmod(world.path("secret"), 0);
    world.karp(&["--explain", "needle", "secret"]).says("the daemon may not read");
    chmod(world.path("secret"), 0o755);
}
