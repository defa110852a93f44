//! Signs that a list of literals does not say what its author thinks.

use bstr::ByteSlice;

use crate::search::query::Remarks;
use crate::text::printable;

fn looks_exported(line: &[u8]) -> bool {
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
    let first = line.chars().next();
    let last = line.chars().next_back();
    let is_quoted = first.is_some_and(|first| matches!(first, '"' | '\'' | '“'));
    is_quoted
        || first.is_some_and(is_padding)
        || last.is_some_and(|last| matches!(last, ',' | ';') || is_padding(last))
}

impl Remarks {
    /// Looks over the list `text`, which has one literal a line and is known as `name`.
    /// `matches_whole_lines` if a literal has to be all of a line.
    pub(crate) fn check_list(&mut self, text: &[u8], name: &str, matches_whole_lines: bool) {
        let mut first_blank = None;
        let mut first_exported = None;
        let mut exported = 0;
        let mut count = 0;
        for line in text.lines() {
            count += 1;
            // A spreadsheet exports a blank row as its separators alone.
            if line.iter().all(|byte| byte.is_ascii_whitespace() || b",;\"".contains(byte)) {
                first_blank.get_or_insert((count, line));
            }
            if !line.is_empty() && looks_exported(line) {
                first_exported.get_or_insert(count);
                exported += 1;
            }
        }
        if let Some((line, row)) = first_blank.filter(|_| !matches_whole_lines) {
            let which =
                if row.is_empty() { String::new() } else { format!(" with '{}'", printable(row)) };
            self.if_matched.push(format!(
                "line {line} of {name} is a blank row, so it matches every line{which}"
            ));
        }
        let Some(line) = first_exported else { return };
        let sign = format!(
            "{name} looks like a spreadsheet's export: {exported} of its {count} lines, from line \
             {line} on, have quotes, a trailing comma or blanks, which were searched for too"
        );
        self.if_unmatched.push(format!("no matches, but {sign}"));
        // If all lines are like that and one of them matches, that is how they are meant.
        if exported < text.lines().filter(|line| !line.is_empty()).count() {
            self.if_matched.push(format!("matches may be missing, because {sign}"));
        }
    }
}
