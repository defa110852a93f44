//! What earlier releases stored, and what their programs send, still works.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};
use serde_json::Value;

use crate::support::world::{Run, World};

const FILES: [&str; 3] = ["long.txt", "notes.txt", "src/main.txt"];
const FOUND: &str = "long.txt:401:a needle at the end
notes.txt:1:A café, and a needle in the notes.
src/main.txt:2:    println!(\"needle in the code\");
";

fn fixture(name: impl AsRef<Path>) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/release-0.1.0").join(name))
        .unwrap()
}

fn plant(world: &World) {
    FILES.iter().for_each(|name| world.write(name, fixture(format!("tree/{name}"))));
}

/// Gives a segment's files the stamps of their copies, since inodes and change times cannot be set.
fn restamp(mut segment: Vec<u8>, world: &World) -> Vec<u8> {
    let word = |bytes: &[u8], at: usize| u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap());
    let mut at = 28;
    for _ in 0..word(&segment, 24) {
        let key = word(&segment, at + 32);
        let name = FILES.iter().find(|name| crc32fast::hash(name.as_bytes()) == key).unwrap();
        let metadata = world.path(name).metadata().unwrap();
        let time = |seconds: i64, nanos: i64| (seconds * 1_000_000_000 + nanos) as u64;
        let stamp = [
            metadata.ino(),
            metadata.size(),
            time(metadata.mtime(), metadata.mtime_nsec()),
            time(metadata.ctime(), metadata.ctime_nsec()),
        ];
        segment[at..at + 32].copy_from_slice(stamp.map(u64::to_le_bytes).as_flattened());
        at += 44 + 9 * word(&segment, at + 40) as usize;
    }
    let checksum = crc32fast::hash(&segment[16..]);
    segment[12..16].copy_from_slice(&checksum.to_le_bytes());
    segment
}

#[test]
fn the_first_releases_settings_roots_and_index_open_whole() {
    let mut world = World::new();
    plant(&world);
    world.write(world.home("configured/f"), "");
    let tree = world.tree.to_str().unwrap().to_owned();
    let moved = |name: &str| fixture(name).replace("/srv/tree", &tree);
    let index =
        world.home(&format!(".cache/karp/tree-{:08x}.index", crc32fast::hash(tree.as_bytes())));
    let manifest: Value = serde_json::from_slice(&moved("index/manifest.json")).unwrap();
    let name = manifest["segments"][0].as_str().unwrap();
    world.write(index.join(name), restamp(fixture(format!("index/{name}")), &world));
    world.write(index.join("manifest.json"), moved("index/manifest.json"));
    world.write(world.home(".local/state/karp/roots.json"), moved("roots.json"));
    world.write(world.home(".config/karp/config.toml"), fixture("config.toml"));
    world.agree_without_daemon(&["-n", "needle"]).prints(FOUND);
    world.start();
    for _ in 0..2 {
        world.agree(&["-n", "needle"]).prints(FOUND);
        world.agree(&["-c", "line 217 of"]).prints("long.txt:1\n");
        world.settle();
    }
    assert_eq!(world.files_read(&["needle in the notes"]), 1);
    let status = world.status();
    let roots = status["roots"].as_array().unwrap().iter();
    let mut roots: Vec<&str> = roots.map(|root| root["path"].as_str().unwrap()).collect();
    roots.sort_by_key(|path| path.rsplit('/').next());
    assert_eq!(roots, ["/srv/caf\u{fffd}", world.home("configured").to_str().unwrap(), &tree]);
    assert_eq!(status["problems"], serde_json::json!([]));
    assert!(!world.log().contains("damaged"), "{}", world.log());
    assert!(world.log().contains("format 1") && !index.exists(), "{}", world.log());
}

/// A script that puts what release 0.2.0 stored in its place, with the tree at the path that it had.
fn second_release() -> String {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/release-0.2.0");
    format!(
        "mkdir -p ~/.cache ~/.local/state; mount --bind .. /srv; cd /srv/tree
        cp -rT '{0}/cache' ~/.cache/karp; cp -rT '{0}/state' ~/.local/state/karp",
        stored.display()
    )
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn the_second_releases_state_and_index_open_whole() {
    let world = World::new();
    plant(&world);
    // The files have other stamps now, but their contents are known, so no segment is made.
    let script =
        "trap 'karpc stop' EXIT; karp --explain -n needle; ls ~/.cache/karp/*/*.seg > ~/before
        karpc setup >&2; karpc add --wait .; ls ~/.cache/karp/*/*.seg | cmp - ~/before
        karp --require-daemon -n needle; cat ~/.local/state/karp/karpd.log >&2";
    if let Some(ran) = world.unshared(&second_release(), script) {
        ran.exits(0).prints(FOUND.repeat(2)).says("stored index and sweep").says("on already");
        assert!(!ran.err.contains("damaged"), "{ran:?}");
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn the_second_releases_index_serves_until_there_is_new_text_and_is_then_rebuilt() {
    let world = World::new();
    plant(&world);
    let script = r#"trap 'karpc stop' EXIT; karpc setup >&2; karpc add --wait .
        report() {
            echo format $(od -An -j8 -N1 -tu1 ~/.cache/karp/*/*.weights)
            for pattern in '\bneedle\b' 'needle\s+in' '(?i)NEEDLE IN THE NOTES' 'println!\('; do
                karp --require-daemon -l -- "$pattern" | xargs
            done
            karp --require-daemon --explain 'needle in the notes' 2>&1 | grep -o 'read: [0-9]* files'
        }
        report; echo 'a needle in new text' > new.txt; karpc wait; report
        cat ~/.local/state/karp/karpd.log >&2"#;
    let report = |format: u32, new: &str| {
        format!(
            "format {format}\nlong.txt {new}notes.txt src/main.txt\n{new}notes.txt src/main.txt\n\
            notes.txt\nsrc/main.txt\nread: 1 files\n"
        )
    };
    if let Some(ran) = world.unshared(&second_release(), script) {
        ran.exits(0).prints(report(2, "") + &report(3, "new.txt "));
        assert!(!ran.err.contains("damaged"), "{ran:?}");
    }
}

fn recorded_tree() -> String {
    format!("/srv/{}/tree", "x".repeat(190))
}

/// A world whose tree has a path as long as the recorded one, so that no length has to change.
fn recorded_world() -> World {
    let mut world = World::new();
    let padding = recorded_tree().len() - world.base.as_os_str().len() - "//tree".len();
    world.tree = world.base.join("x".repeat(padding)).join("tree");
    plant(&world);
    world.write("packed.gz", "");
    world
}

fn recording(world: &World, name: &str) -> Vec<u8> {
    fixture(PathBuf::from("protocol").join(name))
        .replace(recorded_tree(), world.tree.to_str().unwrap())
}

/// Each frame's kind and payload, without those that only say that the daemon is at work.
fn frames(mut bytes: &[u8]) -> Vec<(char, BString)> {
    let mut frames: Vec<(char, BString)> = Vec::new();
    while let Some(([kind, len @ ..], rest)) = bytes.split_first_chunk::<5>() {
        let payload;
        (payload, bytes) = rest.split_at(u32::from_le_bytes(*len) as usize);
        match (char::from(*kind), frames.last_mut()) {
            ('P' | 'G', _) => {}
            ('O', Some(('O', output))) => output.extend(payload),
            (kind, _) => frames.push((kind, payload.into())),
        }
    }
    frames
}

/// Whether `new` has every key of `old`, each with a value of the same type.
fn extends(new: &Value, old: &Value) -> bool {
    match old {
        Value::Object(old) => old.iter().all(|(key, value)| extends(&new[key], value)),
        Value::Array(old) => new.is_array() && old.iter().all(|value| extends(&new[0], value)),
        _ => std::mem::discriminant(new) == std::mem::discriminant(old),
    }
}

#[test]
fn the_first_releases_requests_get_the_same_replies() {
    let mut world = recorded_world();
    world.start();
    for name in [
        "add",
        "search",
        "no-match",
        "missing-path",
        "stdin",
        "archive",
        "declined",
        "status",
        "reindex",
        "wait",
        "remove",
        "stop",
    ] {
        let request = recording(&world, &format!("{name}.request"));
        let first = 13 + u32::from_le_bytes(request[9..13].try_into().unwrap()) as usize;
        let mut stream = UnixStream::connect(world.socket()).unwrap();
        stream.write_all(&request[..first]).unwrap();
        let mut reply = Vec::new();
        if first < request.len() {
            while !reply.ends_with(b"N\0\0\0\0") {
                assert_eq!((&stream).take(5).read_to_end(&mut reply).unwrap(), 5);
            }
            stream.write_all(&request[first..]).unwrap();
        }
        stream.read_to_end(&mut reply).unwrap();
        let mut new = frames(&reply);
        let mut old = frames(&recording(&world, &format!("{name}.reply")));
        if name == "status" {
            let [new, old] = [&mut new, &mut old]
                .map(|frames| serde_json::from_slice(&frames.remove(0).1).unwrap());
            assert!(extends(&new, &old), "{new}");
        }
        assert_eq!(new, old, "{name}");
    }
}

#[test]
fn a_daemon_of_the_first_release_is_still_understood() {
    let world = recorded_world();
    fs::create_dir(world.socket().parent().unwrap()).unwrap();
    let listener = UnixListener::bind(world.socket()).unwrap();
    for (name, args, code, expected) in [
        ("add", &["add", "--wait", "."][..], 0, ""),
        ("search", &["search", "-n", "needle"], 0, FOUND),
        ("missing-path", &["search", "needle", "gone"], 2, ""),
        ("status", &["status"], 0, "state      ready"),
        ("remove", &["remove", "."], 0, ""),
    ] {
        let mut client = world.program("karpc", args);
        std::os::unix::process::CommandExt::arg0(&mut client, "karp");
        let client = client.env_remove("GIT_CONFIG_SYSTEM").env("HOME", "/srv/home").running();
        let (mut stream, _) = listener.accept().unwrap();
        let mut head = [0; 13];
        stream.read_exact(&mut head).unwrap();
        let mut payload = vec![0; u32::from_le_bytes(head[9..].try_into().unwrap()) as usize];
        stream.read_exact(&mut payload).unwrap();
        // A request may have grown by fields at its end, which that daemon ignores.
        let recorded = recording(&world, &format!("{name}.request"));
        assert!(head[..9] == recorded[..9] && payload.starts_with(&recorded[13..]), "{name}");
        stream.write_all(&recording(&world, &format!("{name}.reply"))).unwrap();
        let ran = client.finish();
        assert!(ran.code == code && ran.out.contains_str(expected), "{name}: {ran:?}");
    }
}
