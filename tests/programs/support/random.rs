//! Seeded generators of texts, trees and changes.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::world::World;

pub const WORDS: &[&str] = &[
    "alpha",
    "Beta",
    "gamma",
    "ALPHA",
    "alphabet",
    "delta_x",
    "straße",
    "Σοφός",
    "a",
    "ab",
    "kiss",
    "x.y",
    "42",
];
const FOLDERS: &[&str] = &["a", "b", "c.d", ".h", "build"];
const FILES: &[&str] = &["f", "g.rs", "h.txt", "i.log", ".j", "a", "b-1.c"];
const RULES: &[&str] = &[
    "*.log", "build/", "!i.log", "/a", "b/", "!.j", "*.rs", "**/c.d/f", "!build", "*", "!*/",
    "a/*", "!g.rs", "# none",
];

/// `KARP_TEST_SEED` and `KARP_TEST_SCALE` turn a test into a soak.
pub struct Dice(StdRng);

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

pub fn rounds(usual: u64) -> std::ops::Range<u64> {
    0..usual * setting("KARP_TEST_SCALE", 1)
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed ^ setting("KARP_TEST_SEED", 0) << 32))
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.0.random_range(0..limit)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Up to `most` draws from `alphabet`.
    pub fn string<T: Copy>(&mut self, alphabet: &[T], most: usize) -> Vec<T> {
        (0..self.below(most + 1)).map(|_| self.pick(alphabet)).collect()
    }

    pub fn text(&mut self, most_lines: usize) -> String {
        let line = |dice: &mut Self| {
            let words = dice.string(WORDS, 4).join(dice.pick(&[" ", " ", "\t", "-", ""]));
            format!("{}{words}\n", dice.pick(&["", "", "", "  "]))
        };
        (0..self.below(most_lines + 1)).map(|_| line(self)).collect()
    }

    pub fn folder(&mut self) -> PathBuf {
        self.string(FOLDERS, 3).iter().collect()
    }

    pub fn file(&mut self) -> PathBuf {
        self.folder().join(self.pick(FILES))
    }

    pub fn rules(&mut self) -> String {
        self.string(RULES, 3).join("\n")
    }

    /// Makes one change to a world, or tries to: a path may be missing, or be of another kind.
    /// Returns a description, and whether the change may have been to rules that raise no event.
    pub fn change(&mut self, world: &World) -> (String, bool) {
        let file = world.path(self.file());
        let other = world.path(self.file());
        let folder = world.path(self.folder().join(self.pick(FOLDERS)));
        let other_folder = world.path(self.folder().join(self.pick(FOLDERS)));
        let put = |path: &PathBuf, text: String| {
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, text))
        };
        let mut existing = crate::support::world::files_in(&world.tree);
        existing.retain(|path| !path.starts_with(world.path("fixed")));
        let old = if existing.is_empty() {
            file.clone()
        } else {
            existing[self.below(existing.len())].clone()
        };
        let outside = world.base.join("outside");
        let far_rules = [
            world.base.join("above/.ignore"),
            world.base.join("above/.gitignore"),
            world.home(".config/git/ignore"),
            world.path(".git/info/exclude"),
        ];
        let kind = self.below(26);
        let result = match kind {
            0..7 => put(&file, self.text(30)),
            7 | 8 => File::options()
                .append(true)
                .open(&old)
                .and_then(|mut file| file.write_all(self.text(3).as_bytes())),
            9 => overwrite_quietly(&old, self.pick(&["alpha\n", "gamma\n"])),
            10 => File::options()
                .write(true)
                .open(&old)
                .and_then(|file| file.set_len(self.below(40) as u64)),
            11 | 12 => fs::remove_file(&old),
            13 => fs::rename(&old, &other),
            14 => fs::write(world.path("new.tmp"), self.text(9))
                .and_then(|()| fs::rename(world.path("new.tmp"), &old)),
            15 => fs::rename(&folder, &other_folder),
            16 => fs::rename(&folder, &outside).or_else(|_| fs::rename(&outside, &folder)),
            17 => fs::remove_dir_all(&folder).and_then(|()| put(&folder.join("f"), self.text(5))),
            18 => fs::remove_file(&old).and_then(|()| put(&old.join("f"), self.text(5))),
            19 => fs::remove_dir_all(&folder),
            20 | 21 => put(
                &world.path(self.folder()).join(self.pick(&[
                    ".gitignore",
                    ".gitignore",
                    ".ignore",
                    ".rgignore",
                ])),
                self.rules(),
            ),
            22 => put(&far_rules[self.below(4)], self.rules()),
            23 => fs::remove_file(&far_rules[self.below(4)]),
            24 => {
                let marker = if self.one_in(2) { world.path(".git") } else { folder.join(".git") };
                fs::create_dir(&marker).or_else(|_| fs::remove_dir_all(&marker))
            }
            _ => symlink(if self.one_in(2) { &other } else { &other_folder }, &file),
        };
        let paths = [&file, &old, &other, &folder, &other_folder];
        let is_far = matches!(kind, 22 | 23) || old.starts_with(world.path(".git"));
        (
            format!(
                "change {kind}: {:?} {result:?}",
                paths.map(|path| path.strip_prefix(&world.tree).unwrap())
            ),
            is_far,
        )
    }
}

/// Changes the start of a file, and leaves its size and modification time as they were.
pub fn overwrite_quietly(path: &PathBuf, text: &str) -> std::io::Result<()> {
    let before = fs::metadata(path)?;
    let mut file = File::options().write(true).open(path)?;
    file.write_all(&text.as_bytes()[..text.len().min(before.len() as usize)])?;
    file.set_modified(before.modified()?)
}
