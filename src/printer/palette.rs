//! Colours, as the bytes that a terminal takes.

use grep_printer::{ColorSpecs, UserColorSpec};
use termcolor::{Ansi, ColorSpec, WriteColor};

/// The escape sequence that starts each style. With colour off, all are empty.
#[derive(Clone, Default)]
pub(crate) struct Palette {
    pub(super) path: Vec<u8>,
    pub(super) line: Vec<u8>,
    pub(super) column: Vec<u8>,
    /// Empty if matches have no style. `unstyled` then stands in where ripgrep writes one anyway.
    pub(super) matched: Vec<u8>,
    pub(super) unstyled: Vec<u8>,
    /// For the rest of a matching line. Empty if it has no style.
    pub(super) highlight: Vec<u8>,
    pub(super) reset: &'static [u8],
}

impl Palette {
    /// The default colours, with the user's laid over them.
    pub(crate) fn new(choices: &[UserColorSpec]) -> Self {
        let specs = ColorSpecs::new(&[&grep_printer::default_color_specs(), choices].concat());
        let optional = |spec: &ColorSpec| if spec.is_none() { Vec::new() } else { escape(spec) };
        Self {
            path: escape(specs.path()),
            line: escape(specs.line()),
            column: escape(specs.column()),
            matched: optional(specs.matched()),
            unstyled: escape(&ColorSpec::new()),
            highlight: optional(specs.highlight()),
            reset: b"\x1b[0m",
        }
    }

    pub(crate) fn is_on(&self) -> bool {
        !self.reset.is_empty()
    }

    pub(super) fn match_style(&self) -> &[u8] {
        if self.matched.is_empty() { &self.unstyled } else { &self.matched }
    }

    #[inline(always)]
    pub(super) fn paint(&self, out: &mut Vec<u8>, style: &[u8], text: &[u8]) {
        if self.is_on() {
            out.extend_from_slice(style);
            out.extend_from_slice(text);
            out.extend_from_slice(self.reset);
        } else {
            out.extend_from_slice(text);
        }
    }
}

fn escape(spec: &ColorSpec) -> Vec<u8> {
    let mut writer = Ansi::new(Vec::new());
    // Writing to a vector cannot fail.
    let _ = writer.set_color(spec);
    writer.into_inner()
}
