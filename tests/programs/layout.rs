//! The source keeps to the layers of docs/architecture.md.

use std::path::Path;

use crate::world::files_in;

/// A module may use only those that come after it.
const LAYERS: &str = "daemon mcp cli library client live printer indexer watcher search index protocol \
    walk freshness matcher fingerprint manual config destination log pool worker platform clock text paths sync testing";

/// Each module's name, with the code of one of its files.
fn sources() -> Vec<(String, String)> {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let source = |path: &Path| {
        let module = Path::new(path.strip_prefix(&top).unwrap().iter().next().unwrap());
        let text = std::fs::read_to_string(path).unwrap();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        (module.file_stem().unwrap().to_str().unwrap().to_owned(), code.collect())
    };
    files_in(&top).iter().map(|path| source(path)).collect()
}

#[test]
fn modules_depend_only_downward() {
    let rank = |name: &str| LAYERS.split_whitespace().position(|layer| layer == name);
    for (module, code) in
        sources().iter().filter(|(name, _)| !["lib", "bin", "build", "testing"].contains(&&**name))
    {
        assert!(rank(module).is_some(), "{module} has no layer");
        for path in code.split("crate::").skip(1) {
            let used = path.split(|c: char| !c.is_alphanumeric()).next().unwrap();
            assert!(rank(used) >= rank(module), "{module} uses {used}");
        }
    }
}

#[test]
fn only_platform_uses_libc_or_proc() {
    for (module, code) in sources().iter().filter(|(name, _)| name != "platform") {
        for mark in ["libc::", "\"/proc", "os::linux", "rustix::thread", "statx", "statfs"] {
            assert!(!code.contains(mark), "{module} has {mark}");
        }
    }
}
