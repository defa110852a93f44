//! Which files and definitions a reader most likely wants.

use std::cmp::Reverse;
use std::path::Path;

use crate::library::Definition;

/// The best comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Source,
    Prose,
    Test,
    Vendored,
    Generated,
}

const TEST_FOLDERS: &str = "test tests testing testdata test-data testsuite __tests__ __mocks__ spec specs \
    fixtures e2e bench benches benchmarks example examples demo demos samples selftests";
const VENDORED_FOLDERS: &str = "vendor vendored _vendor third_party third-party thirdparty 3rdparty node_modules external site-packages";
const GENERATED_FOLDERS: &str = "generated __generated__ gen dist";
const GENERATED_MARKS: &str = ".pb. _pb2 .gen. _gen. generated .min. .lock -lock. .designer.";
const PROSE_EXTENSIONS: &str = "md markdown rst txt adoc html json yaml yml xml csv po svg log";

pub(super) fn role(path: &Path) -> Role {
    let path = path.to_string_lossy();
    let (folders, name) = path.rsplit_once('/').unwrap_or(("", &path));
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let lies_in = |known: &str| {
        folders
            .split('/')
            .any(|folder| known.split(' ').any(|one| one.eq_ignore_ascii_case(folder)))
    };
    let is_test = stem.starts_with("test_")
        || matches!(stem, "test" | "tests" | "conftest")
        || ["_test", "_tests", "_spec", ".test", ".spec", "Test", "Tests"]
            .iter()
            .any(|end| stem.ends_with(end));
    if lies_in(GENERATED_FOLDERS) || GENERATED_MARKS.split(' ').any(|mark| name.contains(mark)) {
        Role::Generated
    } else if lies_in(VENDORED_FOLDERS) {
        Role::Vendored
    } else if is_test || lies_in(TEST_FOLDERS) {
        Role::Test
    } else if PROSE_EXTENSIONS.split(' ').any(|known| known == extension) {
        Role::Prose
    } else {
        Role::Source
    }
}

/// Whether the file or its folder is called what `name` is, whatever the case and the underscores.
fn is_named_after(path: &Path, name: &str) -> bool {
    let letters = |text: &str| {
        String::from_iter(text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase))
    };
    let names = [path.file_stem(), path.parent().and_then(Path::file_name)];
    names.into_iter().flatten().any(|part| letters(&part.to_string_lossy()) == letters(name))
}

/// Sorts the files that may define `name`, before any is parsed.
pub(super) fn file_key(path: &Path, name: &str) -> impl Ord + use<> {
    (role(path), !is_named_after(path, name), path.components().count())
}

/// Sorts definitions of one name. Those that tie stay in path order.
pub(super) fn definition_key(definition: &Definition) -> impl Ord + use<> {
    let path = definition.path();
    let name = definition.name();
    let signature = definition.signature();
    let is_constructor = definition.containers().next_back() == Some(name);
    let weight = match definition.kind() {
        "class" | "struct" | "interface" | "trait" | "enum" | "union" | "function" | "macro" => 0,
        _ if is_constructor => 3,
        "type" | "method" => 1,
        _ => 2,
    };
    let is_public = ["pub ", "public ", "export "].iter().any(|word| signature.contains(word))
        || path.extension().is_some_and(|extension| extension == "go")
            && name.starts_with(char::is_uppercase);
    let is_private = !is_public
        && ["private ", "static "].iter().any(|word| signature.contains(word))
        || path.components().any(|part| part.as_os_str() == "internal");
    let score = 2 * weight + 2 * i32::from(is_private) + i32::from(definition.depth() > 0)
        - i32::from(is_public)
        - i32::from(is_named_after(path, name));
    let lines = definition.lines();
    (role(path), score, path.components().count(), Reverse(lines.end() - lines.start()))
}
