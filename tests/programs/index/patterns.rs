//! What the index rules out for the shapes of pattern that people type, and what it must not.

use crate::support::world::World;

/// Enough that a few which pass by chance do not matter.
const DECOYS: u64 = 300;

/// An indexed tree with `files`, and with many that have `decoy`.
fn among_decoys(decoy: &str, files: &[(&str, &str)]) -> World {
    let world = World::with(files);
    for number in 0..DECOYS {
        world.write(format!("decoys/{number}"), format!("{decoy}\nnumber {number}\n"));
    }
    world.indexed()
}

#[track_caller]
fn assert_narrowed(world: &World, args: &[&str], found: &str) {
    world.agree(&[&["-l"], args].concat()).prints(found);
    let read = world.files_read(args);
    assert!(read < DECOYS / 3, "{args:?} read {read} files");
}

#[test]
fn a_word_is_told_from_a_part_of_one() {
    let files = [("first", "ring"), ("inner", "a (ring)\n"), ("upper", "é-RING\n")];
    let world = among_decoys("string rings during", &files);
    assert_narrowed(&world, &["-w", "ring"], "first\ninner\n");
    assert_narrowed(&world, &["-iw", "ring"], "first\ninner\nupper\n");
    assert_narrowed(&world, &[r"\bring\b"], "first\ninner\n");
    assert_narrowed(&world, &["-w", r"ring|zebra\d+"], "first\ninner\n");
}

#[test]
fn words_are_joined_across_any_white_space() {
    let files = [
        ("no-break", "lock\u{a0}held\n"),
        ("none", "lockheld\n"),
        ("tabs", "lock\t \theld\n"),
        ("two-lines", "lock\nheld\n"),
        ("wide", "lock \u{3000}held\n"),
    ];
    let world = among_decoys("block(); held = lock;", &files);
    world.agree(&["-l", r"lock\s+held"]).prints("no-break\ntabs\nwide\n");
    world.agree(&["-l", r"lock\s*held"]).prints("no-break\nnone\ntabs\nwide\n");
    world.agree(&["-lU", r"lock\s+held"]).prints("no-break\ntabs\ntwo-lines\nwide\n");
    world.agree(&["-l", "--null-data", r"lock\s+held"]).prints("no-break\0tabs\0two-lines\0wide\0");
    assert!(world.files_read(&[r"lock\s+held"]) < DECOYS / 3);
}

#[test]
fn letters_that_stand_in_for_ascii_ones_are_found_and_cost_nothing_elsewhere() {
    let files =
        [("kelvin", "tas\u{212a}list\n"), ("long-s", "ta\u{17f}klist\n"), ("plain", "TaskList\n")];
    let world = among_decoys("a \u{212a}elvin sign", &files);
    for pattern in ["tasklist", r"\btask\w+"] {
        world.agree(&["-il", pattern]).prints("kelvin\nlong-s\nplain\n");
    }
    assert_narrowed(&world, &[r"Task\w+"], "plain\n");
}
