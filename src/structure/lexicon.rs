//! How each language writes its comments, strings and blocks.

use bstr::ByteSlice;

use super::line_test::is_word;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Nesting {
    /// Comments are `//` and `/* */`.
    Braces,
    /// The same, and a line's end also ends a statement, unless it follows an operator.
    BracesAndLines,
    /// Comments start with `#`.
    Indentation,
    /// The same, and a block has a last line of its own.
    IndentationAndEnd,
}

pub(super) struct Lexicon {
    pub(super) nesting: Nesting,
    /// Lines that start with `#` are for a preprocessor.
    pub(super) has_directives: bool,
    pub(super) nests_comments: bool,
    /// The bytes at which [`Self::string_end`] is asked.
    pub(super) string_starts: &'static [u8],
    /// The end of the string that starts at an offset, if one does.
    pub(super) string_end: fn(&[u8], usize) -> Option<usize>,
    /// How the lines start that belong to the definition below them, apart from block comments.
    pub(super) preambles: &'static [&'static str],
}

pub(super) const C: Lexicon = Lexicon {
    nesting: Nesting::Braces,
    has_directives: true,
    nests_comments: false,
    string_starts: b"\"'",
    string_end: |text, at| cpp_raw(text, at).or_else(|| c_string(text, at)),
    preambles: &["//", "template", "[["],
};
pub(super) const JAVA: Lexicon = Lexicon {
    has_directives: false,
    string_end: |text, at| triple_quoted(text, at).or_else(|| c_string(text, at)),
    preambles: &["//", "@"],
    ..C
};
pub(super) const C_SHARP: Lexicon = Lexicon {
    string_end: |text, at| verbatim(text, at).or_else(|| (JAVA.string_end)(text, at)),
    preambles: &["//", "["],
    ..C
};
pub(super) const RUST: Lexicon = Lexicon {
    nests_comments: true,
    string_end: |text, at| match text[at] {
        b'"' => rust_raw(text, at).or_else(|| escaped(text, at + 1, b"\"", true)),
        _ => character(text, at),
    },
    preambles: &["//", "#["],
    ..JAVA
};
pub(super) const GO: Lexicon = Lexicon {
    nesting: Nesting::BracesAndLines,
    string_starts: b"\"'`",
    string_end: |text, at| {
        if text[at] == b'`' { after(text, at + 1, b"`") } else { c_string(text, at) }
    },
    ..JAVA
};
pub(super) const JAVASCRIPT: Lexicon = Lexicon {
    string_starts: b"\"'`/",
    string_end: |text, at| match text[at] {
        b'/' => regex(text, at),
        b'`' => template(text, at, 0),
        quote => escaped(text, at + 1, &[quote], false),
    },
    ..JAVA
};
pub(super) const PYTHON: Lexicon = Lexicon {
    nesting: Nesting::Indentation,
    string_end: |text, at| {
        triple_quoted(text, at).or_else(|| escaped(text, at + 1, &text[at..=at], false))
    },
    preambles: &["#", "@"],
    ..JAVA
};
pub(super) const RUBY: Lexicon = Lexicon {
    nesting: Nesting::IndentationAndEnd,
    string_starts: b"\"'<=",
    string_end: |text, at| match text[at] {
        b'<' => here_document(text, at),
        b'=' if text[at..].starts_with(b"=begin")
            && text[..at].last().is_none_or(|&b| b == b'\n') =>
        {
            after(text, at, b"\n=end")
        }
        b'=' => None,
        quote => escaped(text, at + 1, &[quote], false),
    },
    preambles: &["#"],
    ..JAVA
};

/// A string that is not closed within this many bytes is taken for none. Otherwise a text with many
/// such would take quadratic time.
const MAX_STRING: usize = 256 << 10;
const MAX_ON_ONE_LINE: usize = 4 << 10;

fn window(text: &[u8], from: usize, len: usize) -> &[u8] {
    text.get(from..text.len().min(from + len)).unwrap_or_default()
}

/// Just past the next `close`.
fn after(text: &[u8], from: usize, close: &[u8]) -> Option<usize> {
    Some(from + window(text, from, MAX_STRING).find(close)? + close.len())
}

/// Just past the next `close` that has no backslash before it.
fn escaped(text: &[u8], from: usize, close: &[u8], spans_lines: bool) -> Option<usize> {
    let rest = window(text, from, MAX_STRING);
    let mut at = 0;
    loop {
        at += memchr::memchr3(close[0], b'\\', b'\n', rest.get(at..)?)?;
        match rest[at] {
            b'\\' if rest[at + 1..].starts_with(b"\r\n") => at += 3,
            b'\\' => at += 2,
            b'\n' if !spans_lines => return None,
            _ if rest[at..].starts_with(close) => return Some(from + at + close.len()),
            _ => at += 1,
        }
    }
}

/// It is told from a lifetime, an apostrophe or a digit separator by its length.
fn character(text: &[u8], at: usize) -> Option<usize> {
    let rest = window(text, at + 1, 12);
    let len = match rest.first()? {
        b'\\' => 2 + rest.get(2..)?.find_byte(b'\'')?,
        _ => bstr::decode_utf8(rest).1,
    };
    (rest.get(len) == Some(&b'\'')).then_some(at + len + 2)
}

fn c_string(text: &[u8], at: usize) -> Option<usize> {
    if text[at] == b'"' { escaped(text, at + 1, b"\"", false) } else { character(text, at) }
}

fn triple_quoted(text: &[u8], at: usize) -> Option<usize> {
    let quotes = [text[at]; 3];
    text[at..].starts_with(&quotes).then(|| escaped(text, at + 3, &quotes, true))?
}

/// C++'s `R"x(...)x"`.
fn cpp_raw(text: &[u8], at: usize) -> Option<usize> {
    (text[at] == b'"' && text[..at].ends_with(b"R")).then_some(())?;
    let mark = window(text, at + 1, 17).split_once_str("(")?.0;
    after(text, at + 1, &[b")", mark, b"\""].concat())
}

/// Rust's `r#"..."#`.
fn rust_raw(text: &[u8], at: usize) -> Option<usize> {
    let hashes = text[..at].iter().rev().take(255).take_while(|&&byte| byte == b'#').count();
    let close = [b"\"", &text[at - hashes..at]].concat();
    text[..at - hashes].ends_with(b"r").then(|| after(text, at + 1, &close))?
}

/// C#'s `@"..."`, in which a quote is written twice.
fn verbatim(text: &[u8], at: usize) -> Option<usize> {
    (text[at] == b'"' && (text[..at].ends_with(b"@") || text[..at].ends_with(b"@$")))
        .then_some(())?;
    let mut end = after(text, at + 1, b"\"")?;
    while text.get(end) == Some(&b'"') {
        end = after(text, end + 1, b"\"")?;
    }
    Some(end)
}

/// JavaScript's `/.../`, which is told from a division by what comes before it.
fn regex(text: &[u8], at: usize) -> Option<usize> {
    let before = text[at.saturating_sub(40)..at].trim_ascii_end();
    let starts_value = before.last().is_none_or(|last| b"(,=:[!&|?;{".contains(last))
        || before.ends_with(b"return")
        || before.ends_with(b"=>");
    starts_value.then_some(())?;
    let mut is_in_class = false;
    let mut bytes = window(text, at + 1, MAX_ON_ONE_LINE).iter().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'[' | b']' => is_in_class = *byte == b'[',
            b'/' if !is_in_class => return Some(at + offset + 2),
            b'\n' => break,
            _ => {}
        }
    }
    None
}

/// JavaScript's `` `...${...}...` ``, at a `depth` among others.
fn template(text: &[u8], start: usize, depth: usize) -> Option<usize> {
    (depth < 8).then_some(())?;
    let limit = text.len().min(start + MAX_STRING);
    let mut braces = 0;
    let mut at = start + 1;
    while at < limit {
        match text[at] {
            b'\\' => at += 1,
            b'`' if braces == 0 => return Some(at + 1),
            b'`' => at = template(text, at, depth + 1)? - 1,
            b'{' if braces > 0 || text[at - 1] == b'$' => braces += 1,
            b'}' if braces > 0 => braces -= 1,
            _ => {}
        }
        at += 1;
    }
    None
}

/// Ruby's `<<~NAME`. The rest of its first line is taken for part of it.
fn here_document(text: &[u8], at: usize) -> Option<usize> {
    let mark = text[at..].strip_prefix(b"<<")?;
    let has_sign = matches!(mark, [b'~' | b'-', ..]);
    let mark = mark[usize::from(has_sign)..].trim_start_with(|c| matches!(c, '"' | '\''));
    let name = &mark[..mark.iter().take(64).take_while(|&&byte| is_word(byte)).count()];
    name.first().filter(|first| has_sign || first.is_ascii_uppercase())?;
    let mut end = at;
    for line in window(text, at, MAX_STRING).lines_with_terminator() {
        end += line.len();
        if line.trim_ascii() == name {
            return Some(end - usize::from(line.ends_with(b"\n")));
        }
    }
    None
}
