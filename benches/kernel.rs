//! The Karp-Rabin kernel on one core, beside `memchr::memmem` and textbook rolling.
//!
//! `cargo bench --bench kernel [-- FOLDER]` takes its text from FOLDER, or from karp's own source.

use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use karp::Finder;
use karp::fingerprint::{Fingerprinter, Scheme};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Small enough to stay in the cache, as a buffer that has just been read does.
const TEXT: usize = 512 << 10;
const PATTERNS: usize = 40;

/// The least time of each of `contenders`, taken in turns so that noise falls on all alike.
fn race<const N: usize>(rounds: usize, contenders: [&dyn Fn() -> usize; N]) -> [f64; N] {
    let mut best = [Duration::MAX; N];
    for _ in 0..rounds {
        for (contender, best) in contenders.iter().zip(&mut best) {
            let began = Instant::now();
            black_box(contender());
            *best = began.elapsed().min(*best);
        }
    }
    best.map(|time| time.as_secs_f64())
}

/// Rolls over every shift, with a division at each.
fn textbook(pattern: &[u8], text: &[u8]) -> usize {
    let modulus: u64 = black_box((1 << 55) - 55);
    let of = |bytes: &[u8]| {
        bytes.iter().fold(0, |value, &byte| (value * 256 + u64::from(byte)) % modulus)
    };
    let top = (1..pattern.len()).fold(1, |power, _| power * 256 % modulus);
    let target = of(pattern);
    let mut value = of(&text[..pattern.len()]);
    let mut count = 0;
    for (shift, window) in text.windows(pattern.len()).enumerate() {
        count += usize::from(value == target && window == pattern);
        let entering = text.get(shift + pattern.len()).map_or(0, |&byte| u64::from(byte));
        value =
            ((value + modulus - u64::from(window[0]) * top % modulus) * 256 + entering) % modulus;
    }
    count
}

fn source_text(folder: &Path) -> Vec<u8> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().flatten();
    entries.filter_map(|entry| std::fs::read(entry.path()).ok()).flatten().take(TEXT).collect()
}

/// Patterns are drawn from the text, at places where a word starts.
fn on_source(text: &[u8], rng: &mut StdRng) {
    println!(
        "Source text, GB/s, geometric mean of {PATTERNS} patterns\n   m    karp  memmem  textbook  karp/memmem"
    );
    for len in [4, 6, 9, 16, 32, 64] {
        let mut sums = [0.0; 3];
        for _ in 0..PATTERNS {
            let starts_word = |&at: &usize| {
                text[at].is_ascii_alphabetic() && !text[at - 1].is_ascii_alphanumeric()
            };
            let start = std::iter::repeat_with(|| rng.random_range(1..text.len() - len))
                .find(starts_word)
                .unwrap_or(0);
            let pattern = &text[start..start + len];
            let ours = Finder::new(pattern);
            let theirs = memchr::memmem::Finder::new(pattern);
            assert_eq!(ours.shifts(text).count(), textbook(pattern, text));
            let [karp, memmem] =
                race(30, [&|| ours.shifts(text).count(), &|| theirs.find_iter(text).count()]);
            let [rolling] = race(1, [&|| textbook(pattern, text)]);
            for (sum, time) in sums.iter_mut().zip([karp, memmem, rolling]) {
                *sum += (text.len() as f64 / time / 1e9).ln() / PATTERNS as f64;
            }
        }
        let [karp, memmem, rolling] = sums.map(f64::exp);
        println!("{len:4} {karp:7.1} {memmem:7.1} {rolling:9.2} {:12.2}", karp / memmem);
    }
}

/// In these texts the probed bytes agree at most shifts, so little or nothing is skipped.
fn against_the_skip(rng: &mut StdRng) {
    let coin_flips: Vec<u8> = (0..TEXT).map(|_| if rng.random() { b'a' } else { b'b' }).collect();
    let pairs = b"ab".repeat(TEXT / 2);
    let flawed = |len: usize| [&pairs[..len / 2], b"ba", &pairs[..len / 2 - 2]].concat();
    let rare_flaws: Vec<u8> = (0..TEXT).map(|at| if at % 61 == 60 { b'b' } else { b'a' }).collect();
    let cases = [
        ("random a and b, m = 24", &coin_flips, coin_flips[999..1023].to_vec()),
        ("abab..., one pair swapped, m = 64", &pairs, flawed(64)),
        ("abab..., one pair swapped, m = 1000", &pairs, flawed(1000)),
        ("64 a's in runs of 60", &rare_flaws, vec![b'a'; 64]),
    ];
    println!("\nText made to defeat the skip, GB/s\n  prime  polynomial");
    for (name, text, pattern) in cases {
        let [prime, polynomial] = [Scheme::Prime, Scheme::Polynomial]
            .map(|scheme| Finder::with_fingerprinter(&pattern, &Fingerprinter::random(scheme)));
        let times = race(40, [&|| prime.shifts(text).count(), &|| polynomial.shifts(text).count()]);
        println!(
            "{:7.2} {:11.2}  {name}",
            TEXT as f64 / times[0] / 1e9,
            TEXT as f64 / times[1] / 1e9
        );
    }
}

fn periodic() {
    let text = vec![b'a'; 32 << 20];
    let [short, long] = [100, 50_000].map(|len| Finder::new(&text[..len]));
    let [short, long] = race(3, [&|| short.shifts(&text).count(), &|| long.shifts(&text).count()]);
    println!(
        "\nAll shifts in 32 MB of a's: 50,000 a's take {:.2}x the time of 100 ({short:.2} s)",
        long / short
    );
}

fn main() {
    let folder = std::env::args().skip(1).find(|arg| !arg.starts_with('-'));
    let text = source_text(Path::new(
        folder.as_deref().unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/src")),
    ));
    assert!(text.len() > 10_000, "the folder has too little text");
    let mut rng = StdRng::seed_from_u64(1);
    on_source(&text, &mut rng);
    against_the_skip(&mut rng);
    periodic();
}
