//! Finding the text that a PCRE2 pattern needs, though the regex parser does not read its syntax.
//!
//! The pattern is rewritten as a regex that needs no text but what the original needs: literals
//! and structure are kept, and everything else becomes a wildcard. Anything unfamiliar gives up.

const GAP: &str = "(?:.*)";

/// How each kind of group opens, and what it is rewritten to open and close with.
const GROUPS: [(&str, &str, &str); 9] = [
    ("(?:", "(?:", ")"),
    ("(?>", "(?:", ")"),
    ("(?i:", "(?:", ")"),
    ("(?s:", "(?:", ")"),
    // What a look-around asserts lies somewhere in the same text.
    ("(?=", "(?:.*(?:", ").*)"),
    ("(?<=", "(?:.*(?:", ").*)"),
    ("(?!", "(?:(?:", ")*)"),
    ("(?<!", "(?:(?:", ")*)"),
    ("(", "(?:", ")"),
];

/// The result is to be read ignoring case.
pub(crate) fn loosen(mut source: &str, unicode: bool) -> Option<String> {
    // Without Unicode, a quantifier takes only the last byte of a character.
    (unicode || source.is_ascii()).then_some(())?;
    let mut out = String::new();
    let mut closers = Vec::new();
    while let Some(c) = source.chars().next() {
        let mut len = c.len_utf8();
        match c {
            '(' if source.starts_with("(?i)") || source.starts_with("(?s)") => len = 4,
            // These only keep some classes to ASCII.
            '(' if source.starts_with("(?a)") => len = 4,
            '(' if source.starts_with("(?aD)") => len = 5,
            '(' => {
                let (opener, open, close) =
                    GROUPS.iter().find(|(opener, ..)| source.starts_with(opener))?;
                (!source[opener.len()..].starts_with(['?', '*'])).then_some(())?;
                out += open;
                closers.push(close);
                len = opener.len();
            }
            ')' => out += closers.pop()?,
            '[' => {
                len = class_len(source)?;
                out += GAP;
            }
            '{' => {
                len = source.find('}')? + 1;
                let (least, most) =
                    source[1..len - 1].split_once(',').unwrap_or((&source[1..len - 1], ""));
                (!least.is_empty()
                    && least.bytes().chain(most.bytes()).all(|byte| byte.is_ascii_digit()))
                .then_some(())?;
                out += &source[..len];
            }
            '\\' => {
                len = 2;
                out += &escape(source[1..].chars().next()?, source.get(2..)?)?;
            }
            '.' | '^' | '$' | '|' | '*' | '+' | '?' => out.push(c),
            _ => regex_syntax::escape_into(&source[..len], &mut out),
        }
        source = &source[len..];
    }
    closers.is_empty().then_some(out)
}

fn escape(c: char, after: &str) -> Option<String> {
    Some(match c {
        'b' => r"\b".into(),
        'B' | 'A' | 'z' | 'Z' | 'G' | 'K' => "(?:)".into(),
        'w' | 'W' | 'd' | 'D' | 's' | 'S' | 'h' | 'H' | 'v' | 'V' | 'R' | 'X' => GAP.into(),
        '1'..='9' if !after.starts_with(|c: char| c.is_ascii_digit()) => GAP.into(),
        'n' | 'r' | 't' => format!("\\{c}"),
        _ if c.is_ascii_punctuation() || c == ' ' => regex_syntax::escape(&c.to_string()),
        _ => return None,
    })
}

/// The length of the class that `source` starts with.
fn class_len(source: &str) -> Option<usize> {
    let bytes = source.as_bytes();
    let mut at = 1 + usize::from(bytes.get(1) == Some(&b'^'));
    at += usize::from(bytes.get(at) == Some(&b']'));
    loop {
        at += match bytes.get(at..)? {
            [] | [b'[', ..] | [b'\\', b'Q' | b'E' | b'c', ..] => return None,
            [b']', ..] => return Some(at + 1),
            [b'\\', ..] => 2,
            _ => 1,
        };
    }
}
