//! What a path shows can change with no event, and with no change to a stamp.

use std::fs::File;

use rustix::process::Signal;

use crate::live::{ROUTES, Replay};
use crate::support::world::{World, has};

fn world() -> World {
    World::with(&[("src/f", "old\n"), ("../side/s", "needle\n")]).with_ballast()
}

#[test]
fn a_mount_that_comes_and_goes_between_searches_leaves_nothing_behind() {
    // No request reaches the daemon while the mount is there. The new segment shows that it was
    // read.
    let script = "trap 'karpc stop' EXIT; karpc add --wait .; before=$(ls ~/.cache/karp/*/*.seg)
        mkdir m; mount --bind ../side m
        while [[ $(ls ~/.cache/karp/*/*.seg) == $before ]]; do sleep 0.05; done
        umount m; echo needle > m/real; karp --require-daemon -l needle; karpc wait
        echo needle > m/later; karp --require-daemon --files m";
    if let Some(ran) = world().unshared("true", script) {
        ran.exits(0).prints("m/real\nm/later\nm/real\n");
    }
}

#[test]
fn an_unmount_is_seen_after_the_folder_above_has_moved() {
    let script = "trap 'karpc stop' EXIT; karpc add --wait .; mv a b; karpc wait
        umount b/m; karp --require-daemon --files b";
    if let Some(ran) =
        world().unshared("mkdir -p a/m; touch a/m/real; mount --bind ../side a/m", script)
    {
        ran.exits(0).prints("b/m/real\n");
    }
}

#[test]
fn a_live_query_sees_mounts_come_and_go() {
    // The portable daemon serves nobody from a namespace.
    for route in ROUTES.into_iter().filter(|&route| !cfg!(portable) || route == "--no-daemon") {
        let script = format!(
            "trap 'kill $COPROC_PID; karpc stop' EXIT; karpc add --wait .
            coproc karp {route} --watch needle .
            next() {{ read -t 60 -u ${{COPROC[0]}} line; echo $line; }}
            next; mount -t tmpfs none vol; next; echo needle > vol/f; next
            mount --bind ../side vol; next; next; echo needle >> ../side/s; next"
        );
        if let Some(ran) = world().unshared("mkdir -p vol; echo needle > vol/under", &script) {
            let lines = ["+under", "-under", "+f", "-f", "+s", "+s"];
            ran.prints(
                lines.map(|line| format!("{}./vol/{}:needle\n", &line[..1], &line[1..])).concat(),
            );
        }
    }
}

#[test]
fn a_live_query_follows_its_working_directory() {
    for route in ROUTES {
        let mut world = world().indexed();
        let top = std::mem::replace(&mut world.tree, world.base.join("above/tree/src"));
        let mut replay = Replay::start(&world, route, &["needle"]);
        world.change("mv ../src ../moved; mkdir ../src");
        world.tree = top.join("moved");
        for name in ["a", "b"] {
            world.write(name, "needle\n");
            replay.catch_up(&world);
        }
    }
}

#[test]
fn an_encrypted_folder_is_searched_once_it_is_unlocked() {
    let script = "truncate -s 16M ../disk; mkfs.ext4 -q -O encrypt ../disk; mkdir vol
        mount ../disk vol; mkdir vol/safe
        unlock() { echo password | e4crypt add_key -S 0x12345678 \"$@\" >/dev/null; }
        unlock vol/safe; mkdir vol/safe/d; echo needle > vol/safe/d/f
        umount vol; keyctl clear @s; mount ../disk vol
        karpc add --wait .; karp --require-daemon --no-messages -l needle || echo locked
        unlock; karp --require-daemon -l needle; karp --require-daemon --files vol";
    let world = world();
    world.write("../script", format!("trap 'karpc stop' EXIT; {script}"));
    let programs = ["mkfs.ext4", "e4crypt", "keyctl"];
    if let Some(ran) = world.with_mounts(&programs, "keyctl session - bash -e ../script") {
        ran.exits(0).prints("locked\nvol/safe/d/f\nvol/safe/d/f\n");
    }
}

#[test]
fn a_write_through_a_mapping_outlasts_a_restart() {
    for (sent, reindexes) in [(Signal::KILL, false), (Signal::TERM, false), (Signal::TERM, true)] {
        let mut world = World::with(&[("f", "some old text\n")]).with_ballast();
        let file = File::options().read(true).write(true).open(world.path("f")).unwrap();
        // SAFETY: nothing else changes the file's length.
        let mut mapped = unsafe { memmap2::MmapMut::map_mut(&file) }.unwrap();
        mapped[0] = b'S';
        world = world.indexed();
        mapped[..6].copy_from_slice(b"needle");
        drop((mapped, file));
        // A program that another test is starting may hold a copy of the descriptor for a moment.
        crate::support::world::eventually("it is closed", || {
            world.karp(&["-q", "needle"]).code == 0
        });
        if reindexes {
            world.settle();
        }
        for _ in 0..2 {
            world.restart(sent);
            world.agree(&["-l", "needle"]).prints("f\n");
        }
    }
}

#[test]
fn an_image_that_is_swapped_for_one_with_the_same_stamps_is_read_again() {
    let makers = [
        (
            "mksquashfs",
            "SOURCE_DATE_EPOCH=1000000000 mksquashfs ../files ../$word.img -quiet -no-progress",
        ),
        (
            "mkfs.erofs",
            "touch -d @1000000000.5 ../files/f; mkfs.erofs --quiet ../$word.img ../files",
        ),
    ];
    for (program, make) in makers {
        let script = format!(
            "mkdir ../files img; for word in hollow needle; do echo $word > ../files/f; {make}; done
            swap() {{ umount img; mount -r ../$1.img img; }}
            mount -r ../hollow.img img; karpc add --wait .
            swap needle; karp --require-daemon needle; karpc wait
            karpc stop; swap hollow; karpc add --wait .; karp --require-daemon hollow
            karp --require-daemon --explain a_word_that_is_not_there img 2>&1 | grep -o 'read: . files'"
        );
        if let Some(ran) = world().with_mounts(&[program], &script) {
            // A sweep cannot rely on the file's stamp.
            let read = usize::from(cfg!(portable));
            ran.exits(0).prints(format!("img/f:needle\nimg/f:hollow\nread: {read} files\n"));
        }
    }
}

#[test]
fn a_rewrite_just_after_indexing_is_seen_where_times_are_whole_seconds() {
    let world = world();
    world.configure("force_sweep = true");
    let script =
        "truncate -s 16M ../disk; mkfs.ext4 -q -I 128 ../disk >&2; mkdir vol; mount ../disk vol
        echo hollow > vol/f; karpc add --wait vol; echo needle > vol/f
        karp --require-daemon needle vol";
    if let Some(ran) = world.with_mounts(&["mkfs.ext4"], script) {
        ran.exits(0).prints("vol/f:needle\n");
    }
}

#[test]
fn where_names_ignore_case_any_spelling_of_a_path_or_an_ignore_file_counts() {
    let script = "truncate -s 16M ../disk; mkfs.exfat ../disk >/dev/null; mkdir vol
        device=$(losetup -f --show ../disk); mount.exfat-fuse $device vol >/dev/null
        trap \"karpc stop; umount -l $PWD/vol; losetup -d $device\" EXIT
        mkdir vol/Src; cd vol; echo needle | tee Src/File skip >/dev/null; echo skip > .IGNORE
        karpc add --wait .
        search() { karp --require-daemon -l needle $1; }
        search .; search src; search SRC/file
        mv Src/File Src/x; mv Src/x Src/FILE; search .";
    let world = World::with(&[("other/.IGNORE", "kept\n"), ("other/kept", "needle\n")]);
    world.karp(&["-l", "needle"]).prints("other/kept\n");
    if has("FUSE", std::path::Path::new("/dev/fuse").exists())
        && let Some(ran) = world.with_mounts(&["mkfs.exfat", "mount.exfat-fuse"], script)
    {
        ran.exits(0).prints("./Src/File\nsrc/File\nSRC/file\n./Src/FILE\n");
    }
}
