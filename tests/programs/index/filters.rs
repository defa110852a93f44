//! The short cuts that filters take through an index give the answers of a scan.

use crate::support::world::World;

fn tree() -> World {
    let world = World::with(&[(".git/HEAD", ""), ("a/hit.c", "needle\n"), ("z/.gitignore", "")]);
    for number in 0..60 {
        let path =
            format!("z/d{}/e{}/f{number}.{}", number % 3, number % 4, ["c", "h"][number % 2]);
        world.write(path, "hay\n".repeat(number));
    }
    world.indexed()
}

#[test]
fn remembered_totals_follow_every_change() {
    let world = tree();
    let filters: [&[&str]; 5] =
        [&[], &["-tc"], &["-g=!e1", "--hidden"], &["--max-filesize=100"], &["--max-depth=3"]];
    for change in [
        "true",
        "echo more >> z/d1/e1/f1.h",
        "echo new > z/d2/e2/new.c",
        "echo e0 > z/.gitignore",
        "echo '*.h' > ../.ignore",
        "mkdir .git/info; echo d1 > .git/info/exclude",
        "mv z/d0 z/d2/e2/moved",
        "rm -r z/d2/e3",
    ] {
        world.change(change);
        // Before the index has caught up, when it has, and with the totals of that.
        for _ in 0..3 {
            filters
                .iter()
                .for_each(|filter| _ = world.agree(&[filter, &["--json", "needle"][..]].concat()));
            world.settle();
        }
    }
}

#[test]
fn remembered_totals_leave_out_the_file_that_output_goes_to() {
    let world = tree();
    let script = "karp --stats needle > ../first; karp --stats needle >> z/d0/e0/f12.c";
    world.change(script);
    world
        .shell("grep -h 'files searched' ../first z/d0/e0/f12.c")
        .prints("61 files searched\n60 files searched\n");
}

#[test]
fn a_link_to_an_indexed_folder_is_narrowed_and_keeps_its_own_rules() {
    let world = tree();
    world.change(
        "echo needle | tee z/d1/real.c z/d1/linked.c; echo linked.c > z/.gitignore
         echo real.c > a/.gitignore; ln -s ../z/d1 a/link",
    );
    world.settle();
    world.agree(&["-Ll", "needle"]).prints("a/hit.c\na/link/linked.c\nz/d1/real.c\n");
    assert_eq!(world.files_read(&["-L", "needle"]), 3);
    world.change("echo needle >> z/d1/e1/f1.h; ln -s ../../../a z/d1/e1/back");
    world.agree(&["-L", "--stats", "needle"]).exits(2).says("link loop");
}

#[test]
fn a_glob_finds_names_that_touch_in_the_catalog() {
    let world =
        World::with(&[("d/ab", ""), ("d/cd", ""), ("d/xABCx", ""), ("abc/f", ""), ("e/abc", "")]);
    let world = world.indexed();
    world.agree(&["--files", "-g=*abc*"]).prints("e/abc\n");
    world.agree(&["--files", "--iglob=*abc*"]).prints("d/xABCx\ne/abc\n");
    world.agree(&["--files", "--iglob=*abc*", "-g=!e"]).prints("d/xABCx\n");
    world.agree(&["--files", "-g=abc/*"]).prints("abc/f\n");
    world.change(
        "mkdir -p deep/er/xabc; touch deep/er/{xabc/abc,abc.o}; echo '*abc*' > deep/.ignore",
    );
    for _ in 0..2 {
        let expected = "deep/er/abc.o\ndeep/er/xabc/abc\ne/abc\n";
        world.agree(&["--files", "-g=*abc*"]).prints(expected);
        world.settle();
    }
}
