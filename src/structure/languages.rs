//! The languages that karp parses. To add one, write its row here, its query in `queries/`, and its
//! test in `tests/programs/search/definitions.rs`.
//!
//! A query captures each definition under [its kind](super::definition::KINDS), its name as `@name`,
//! and any type that it belongs to without lying inside it as `@container`. Where two patterns capture
//! one name, the first wins.

use super::lexicon::{self, Lexicon};
use super::line_test::{self, LineTest};

#[cfg(feature = "definitions")]
type Grammar = fn() -> tree_sitter::Language;
#[cfg(not(feature = "definitions"))]
type Grammar = ();

#[cfg_attr(not(feature = "definitions"), expect(dead_code, reason = "only the parser reads some"))]
pub(crate) struct Language {
    pub(crate) name: &'static str,
    extensions: &'static str,
    pub(super) grammar: Grammar,
    /// They are joined.
    pub(super) queries: &'static [&'static str],
    pub(super) lexicon: &'static Lexicon,
    line_test: LineTest,
}

macro_rules! language {
    ($name:literal, $extensions:literal, $grammar:expr, [$($query:literal),+], $lexicon:ident, $test:ident) => {
        Language {
            name: $name,
            extensions: $extensions,
            #[cfg(feature = "definitions")]
            grammar: || $grammar.into(),
            #[cfg(not(feature = "definitions"))]
            grammar: (),
            queries: &[$(include_str!(concat!("queries/", $query, ".scm"))),+],
            lexicon: &lexicon::$lexicon,
            line_test: line_test::$test,
        }
    };
}

#[rustfmt::skip]
pub(super) static LANGUAGES: [Language; 11] = [
    language!("C", "c h", tree_sitter_c::LANGUAGE, ["c"], C, typed),
    language!("C++", "cc cpp cxx c++ C hh hpp hxx h++ H ipp tpp inl cu cuh", tree_sitter_cpp::LANGUAGE, ["c", "cpp"], C, typed),
    language!("Rust", "rs", tree_sitter_rust::LANGUAGE, ["rust"], RUST, rust),
    language!("Go", "go", tree_sitter_go::LANGUAGE, ["go"], GO, go),
    language!("Python", "py pyi pyw", tree_sitter_python::LANGUAGE, ["python"], PYTHON, python),
    language!("Java", "java", tree_sitter_java::LANGUAGE, ["java"], JAVA, typed),
    language!("JavaScript", "js mjs cjs jsx", tree_sitter_javascript::LANGUAGE, ["javascript_only", "javascript"], JAVASCRIPT, javascript),
    language!("TypeScript", "ts mts cts", tree_sitter_typescript::LANGUAGE_TYPESCRIPT, ["typescript", "javascript"], JAVASCRIPT, javascript),
    language!("TSX", "tsx", tree_sitter_typescript::LANGUAGE_TSX, ["typescript", "javascript"], JAVASCRIPT, javascript),
    language!("C#", "cs csx", tree_sitter_c_sharp::LANGUAGE, ["c_sharp"], C_SHARP, typed),
    language!("Ruby", "rb rake gemspec", tree_sitter_ruby::LANGUAGE, ["ruby"], RUBY, ruby),
];

/// What follows the last dot of a file's name.
pub(crate) fn extension(path: &[u8]) -> Option<&[u8]> {
    let at = path.iter().rposition(|&byte| matches!(byte, b'.' | b'/'))?;
    (path[at] == b'.').then(|| &path[at + 1..])
}

impl Language {
    /// `None` for a file that karp does not parse. A build with no grammars parses none.
    pub(crate) fn of(path: &[u8]) -> Option<&'static Self> {
        let extension = extension(path).filter(|_| cfg!(feature = "definitions"))?;
        LANGUAGES
            .iter()
            .find(|one| one.extensions.split(' ').any(|known| known.as_bytes() == extension))
    }

    /// `false` if the identifier at `name` in `line` is surely not being defined there.
    pub(crate) fn may_define(&self, line: &[u8], name: std::ops::Range<usize>) -> bool {
        (self.line_test)(&line_test::Mention::new(line, name))
    }

    /// The language in which to parse `code`. A header that ends in `.h` may be C++.
    pub(super) fn for_code(&'static self, code: &[u8]) -> &'static Self {
        use bstr::ByteSlice;
        let marks = ["::", "class ", "namespace ", "template", "public:", "using ", "constexpr"];
        let is_cpp = self.name == "C" && marks.iter().any(|mark| code.contains_str(mark));
        if is_cpp { &LANGUAGES[1] } else { self }
    }
}
