//! Signs that a list of literals does not say what its author thinks.

use bstr::ByteSlice;

use super::query::Remarks;

fn looks_exported(line: &[u8]) -> bool {
    let is_padding = |c: char| c.is_whitespace() || c == '\u{200b}';
    let (first, last) = (line.chars().next(), line.chars().next_back());
    let is_quoted = first.is_some_and(|first| matches!(first, '"' | '\'' | '“'));
    is_quoted
        || first.is_some_and(is_padding)
        || last.is_some_and(|last| matches!(last, ',' | ';') || is_padding(last))
}

impl Remarks {
    /// Looks over the list `text`, which has one literal a line and is known as `name`.
    /// `matches_whole_lines` if a literal has to be all of a line.
    pub(crate) fn check_list(&mut self, text: &[u8], name: &str, matches_whole_lines: bool) {
        let (mut first_blank, mut first_exported, mut exported, mut count) = (None, None, 0, 0);
        for line in text.lines() {
            count += 1;
            if line.iter().all(u8::is_ascii_whitespace) {
                first_blank.get_or_insert((count, line.is_empty()));
            } else if looks_exported(line) {
                first_exported.get_or_insert(count);
                exported += 1;
            }
        }
        if let Some((line, is_empty)) = first_blank.filter(|_| !matches_whole_lines) {
            let which = if is_empty { "every line" } else { "every line with that white space" };
            self.if_matched.push(format!("line {line} of {name} is blank, so it matches {which}"));
        }
        if let Some(line) = first_exported {
            self.if_unmatched.push(format!(
                "no matches, but {name} looks like a spreadsheet's export: {exported} of its {count} \
                 lines, from line {line} on, have quotes, a trailing comma or blanks, which were \
                 searched for too"
            ));
        }
    }
}
