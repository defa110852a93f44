//! A root on a file system that has stopped answering holds up no other.

use crate::support::world::{World, has};

/// Mounts `../remote` at `../slow`, makes that a root with the tree, and stops its server. Each later
/// step has a minute, since one that is held up never ends.
const HANG: &str = "mkdir ../slow; bindfs -f ../remote ../slow >&2 & server=$!
    trap 'kill -CONT $server; karpc stop; umount -l ../slow; kill $server || true' EXIT
    until [[ -e ../slow/d0 ]]; do sleep 0.05; done
    karpc add --wait . ../slow
    karpc() { timeout 60 karpc \"$@\"; }
    karp() { timeout 60 karp --require-daemon \"$@\"; }
    kill -STOP $server";

#[test]
fn other_roots_are_searched_indexed_added_and_reported() {
    let world = World::new().with_ballast();
    for folder in [".", "../remote", "../third"] {
        world.repository(folder, 20);
    }
    let script = format!(
        "{HANG}
        # Its indexer now hangs too, at its next sweep.
        kill -HUP $(karpc status | sed -n 's/.*, pid //p')
        until karpc status | grep -q 'its file system does not answer'; do sleep 0.05; done
        mkdir new; echo needle > new/f; karp -l needle
        KARP_SOCKET=/nowhere karp -l needle
        karpc add --wait . ../third; karp -l word_7_only ../third
        git worktree add -q ../linked
        until karpc list | grep -q linked; do sleep 0.05; done
        karpc remove ../third; karpc prune 2>/dev/null; karpc list | wc -l"
    );
    if has("FUSE", std::path::Path::new("/dev/fuse").exists())
        && let Some(ran) = world.with_mounts(&["bindfs"], &script)
    {
        ran.exits(0).prints("new/f\nnew/f\n../third/d7/f7\n3\n");
    }
}
