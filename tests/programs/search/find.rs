//! `--find`.

use crate::support::world::World;

#[test]
fn the_meant_file_comes_first() {
    let paths = [
        "kernel/sched/fair.c",
        "kernel/sched/core.c",
        "docs/scheduler/fairness.rst",
        "net/core/sock.c",
        "net/core/sock_map.c",
        "app/UserAccountController.java",
        "app/util/access.c",
        "build/fair.c",
        "lib/Übersicht.md",
    ];
    let world = World::with(&paths.map(|path| (path, "")));
    world.write(".ignore", "build/\n");
    let world = world.indexed();
    for (query, meant) in [
        ("fair sched", 0),
        ("sched/core", 1),
        ("sock", 3),
        ("sockmap", 4),
        ("uac", 5),
        ("user account controller", 5),
        ("sched fiar", 0),
        ("controlelr", 5),
        ("fairnass", 2),
        ("übers", 8),
    ] {
        world.agree(&["--find", query, "--limit=1"]).prints(format!("{}\n", paths[meant]));
    }
    world.agree(&["--find", "fair"]).prints("kernel/sched/fair.c\ndocs/scheduler/fairness.rst\n");
    world.agree(&["--find", "fair", "-u", "-tc", "-0", "build"]).prints("build/fair.c\0");
    world.agree(&["--find", "zebra"]).prints("").exits(1);
    world.karp(&["--find", "a", "--sort=path"]).exits(2).says("cannot be used with");
}
