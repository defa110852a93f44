//! Why the default engine refuses a regex, as a type that a front end can give its own advice on.

use std::fmt;

use regex_syntax::ast;

use crate::matcher::{Dialect, Syntax};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RegexFault {
    /// It has a line terminator, and the search is by line.
    SpansLines,
    /// It has a NUL byte, and such files count as binary.
    NulByte,
    TooLarge,
    /// It has look-around or a backreference.
    NeedsPcre2,
    Other,
}

/// It prints with advice about the command line's flags.
#[derive(Debug)]
pub(crate) struct RegexError {
    pub(crate) fault: RegexFault,
    /// The engine's own message.
    pub(crate) cause: String,
}

impl RegexError {
    pub(super) fn new(error: &grep_regex::Error, sources: &[&str], syntax: &Syntax) -> Self {
        let fault = match error.kind() {
            grep_regex::ErrorKind::NotAllowed(_) => RegexFault::SpansLines,
            grep_regex::ErrorKind::Banned(_) => RegexFault::NulByte,
            grep_regex::ErrorKind::Regex(_) => match fault_in_syntax(sources, syntax) {
                // The caller is about to try PCRE2.
                Some(RegexFault::NeedsPcre2) if syntax.dialect == Dialect::Auto => {
                    RegexFault::Other
                }
                // A regex that parses can fail only by its size.
                fault => fault.unwrap_or(RegexFault::TooLarge),
            },
            _ => RegexFault::Other,
        };
        Self { fault, cause: error.to_string() }
    }
}

/// The engine gives only the text of a parser's error, so the regexes are parsed again.
fn fault_in_syntax(sources: &[&str], syntax: &Syntax) -> Option<RegexFault> {
    if syntax.fixed {
        return None;
    }
    let groups: Vec<String> = sources.iter().map(|source| format!("(?:{source})")).collect();
    let mut parser = regex_syntax::ParserBuilder::new().utf8(false).unicode(syntax.unicode).build();
    let regex_syntax::Error::Parse(error) = parser.parse(&groups.join("|")).err()? else {
        return Some(RegexFault::Other);
    };
    Some(match error.kind() {
        ast::ErrorKind::UnsupportedLookAround | ast::ErrorKind::UnsupportedBackreference => {
            RegexFault::NeedsPcre2
        }
        _ => RegexFault::Other,
    })
}

impl fmt::Display for RegexError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let advice = match self.fault {
            RegexFault::SpansLines => "To match across lines, add -U (--multiline).",
            RegexFault::NulByte => {
                "A NUL byte marks a file as binary. To match one, add -a (--text)."
            }
            RegexFault::TooLarge => "To allow a larger one, raise --regex-size-limit.",
            RegexFault::NeedsPcre2 => "PCRE2 has look-around and backreferences: add -P (--pcre2).",
            RegexFault::Other => return f.write_str(&self.cause),
        };
        write!(f, "{}\n\n{advice}", self.cause)
    }
}

impl std::error::Error for RegexError {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fingerprint::{Fingerprinter, Scheme};
    use crate::matcher::{Matcher, PatternList};

    #[test]
    fn a_fault_is_told_by_the_regex_and_not_by_the_words_in_it() {
        let cases = [
            (r"a\n+b", RegexFault::SpansLines),
            (r"a\x00+", RegexFault::NulByte),
            (r"\w{500}", RegexFault::TooLarge),
            (r"a(?=b)", RegexFault::NeedsPcre2),
            (r"(a)\1", RegexFault::NeedsPcre2),
            (r"\p{Nothing}", RegexFault::Other),
            (r"(size limit", RegexFault::Other),
            (r"[look-around", RegexFault::Other),
        ];
        for (pattern, fault) in cases {
            let mut list = PatternList::default();
            list.push(pattern.as_bytes()).unwrap();
            let size_limit = Some(10_000);
            let syntax = Syntax { unicode: true, ban_nul: true, size_limit, ..Syntax::default() };
            let fingerprinter = Fingerprinter::from_seed(Scheme::Prime, 1);
            let error = Matcher::new(list, syntax, &fingerprinter).err().unwrap();
            assert_eq!(error.downcast_ref::<RegexError>().unwrap().fault, fault, "{pattern}");
        }
    }
}
