//! Chooses the back end, and links `karp` and `karpc` statically where that works.
//!
//! A query through the daemon takes about as long as loading shared libraries and relocating
//! them does. Cargo has no way for a package to ask for `crt-static`, so the linker is shown
//! scripts in place of the C libraries. `KARP_DYNAMIC=1` in the environment turns this off, and
//! `KARP_STATIC=1` extends it to the other programs, for packages that must run on any Linux.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

const STAND_INS: [(&str, &str); 7] = [
    ("c", "GROUP(-l:libc.a -l:libgcc.a -l:libgcc_eh.a)"),
    ("gcc_s", "INPUT(-l:libgcc_eh.a)"),
    ("m", "INPUT(-l:libm.a)"),
    ("dl", "INPUT(-l:libdl.a)"),
    ("pthread", "INPUT(-l:libpthread.a)"),
    ("rt", "INPUT(-l:librt.a)"),
    ("util", "INPUT(-l:libutil.a)"),
];

/// Keeps one copy of functions and strings that are alike. GNU ld does not take it.
const FOLD_CODE: &str = "-Wl,--icf=all,-O2";

/// Whether a program that starts a thread and unwinds can be linked with `args`, and runs.
fn works(folder: &Path, args: &[String]) -> io::Result<bool> {
    let source = folder.join("probe.rs");
    let program = folder.join("probe");
    fs::write(&source, "fn main() { assert!(std::thread::spawn(|| panic!()).join().is_err()) }")?;
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.arg(&source).arg("-o").arg(&program);
    rustc.args(args.iter().map(|arg| format!("-Clink-arg={arg}")));
    Ok(rustc.output()?.status.success() && Command::new(program).output()?.status.success())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src/build.rs\ncargo::rerun-if-env-changed=KARP_DYNAMIC");
    println!("cargo::rerun-if-env-changed=KARP_STATIC");
    let var = |name: &str| env::var(name).unwrap_or_default();
    if var("CARGO_CFG_TARGET_OS") != "linux" || !var("CARGO_FEATURE_PORTABLE").is_empty() {
        println!("cargo::rustc-cfg=portable");
    }
    // Whoever sets flags or a linker has their own idea of how to link.
    let is_customised = ["KARP_DYNAMIC", "CARGO_ENCODED_RUSTFLAGS", "RUSTC_LINKER"]
        .iter()
        .any(|name| !var(name).is_empty());
    if is_customised || var("TARGET") != var("HOST") || var("CARGO_CFG_TARGET_ENV") != "gnu" {
        return Ok(());
    }
    let folder = PathBuf::from(var("OUT_DIR"));
    for (name, script) in STAND_INS {
        fs::write(folder.join(format!("lib{name}.so")), script)?;
    }
    let all =
        [format!("-L{}", folder.display()), "-no-pie".into(), "-static".into(), FOLD_CODE.into()];
    let mut choices = [&all[..], &all[..3]].into_iter();
    if let Some(args) = choices.find(|args| works(&folder, args).unwrap_or(false)) {
        let programs: &[&str] = match var("KARP_STATIC").is_empty() {
            true => &["bin=karp", "bin=karpc"],
            false => &["bins"],
        };
        for program in programs {
            args.iter().for_each(|arg| println!("cargo::rustc-link-arg-{program}={arg}"));
        }
    }
    Ok(())
}
