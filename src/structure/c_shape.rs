//! Telling C's definitions by their shape, where macros have left the parser with errors.

use std::ops::Range;

use super::definition::Definition;
use super::line_test::is_word;
use super::source::Source;

const CONTROL_WORDS: [&[u8]; 7] = [b"if", b"for", b"while", b"switch", b"catch", b"return", b"do"];

/// The macro that a directive defines.
pub(super) fn macro_in(text: &[u8], directive: Range<usize>) -> Option<Definition> {
    let rest =
        text[directive.start + 1..directive.end].trim_ascii_start().strip_prefix(b"define")?;
    let rest = rest.trim_ascii_start();
    let start = directive.end - rest.len();
    let name = start..start + rest.iter().take_while(|&&byte| is_word(byte)).count();
    let header = text[directive.clone()].split(|&byte| byte == b'\n').next()?;
    (!name.is_empty())
        .then(|| Definition::new("macro", &text[name.clone()], name, directive, header))
}

/// The functions and aggregates in an excerpt: what has a name in the header before a `{`.
pub(super) fn definitions(source: &Source<'_>) -> Vec<Definition> {
    let code = &source.excerpt.code[..];
    let mut found = Vec::new();
    // For each open block: where its header starts, its brace, and the name and kind if it defines one.
    let mut open = Vec::new();
    let mut header_start = 0;
    for (at, &byte) in code.iter().enumerate() {
        if !matches!(byte, b'{' | b'}' | b';') || source.is_in_string(at) {
            continue;
        }
        if byte == b'{' {
            let is_in_function = open
                .iter()
                .rev()
                .take(64)
                .any(|(_, _, named)| matches!(named, Some(("function", _))));
            let tokens = tokens(code, header_start..at);
            let named = aggregate(code, &tokens)
                .or_else(|| function(code, &tokens).filter(|_| !is_in_function));
            open.push((tokens.first().map_or(at, |first| first.start), at, named));
        } else if byte == b'}'
            && let Some((start, brace, Some((kind, name)))) = open.pop()
        {
            found.push(source.definition(kind, name, start..at + 1, Some(brace)));
        }
        header_start = at + 1;
    }
    found
}

/// Drops what only looks like a function inside another, such as the loop `for_each(item) {}`.
pub(super) fn drop_loops(found: &mut Vec<Definition>, text: &[u8]) {
    found.sort_by_key(|one| one.span.start);
    // The ends of the definitions around the current one, and whether each is a function.
    let mut around: Vec<(usize, bool)> = Vec::new();
    found.retain(|one| {
        while around.pop_if(|(end, _)| *end <= one.span.start).is_some() {}
        let is_indented = text[..one.span.start].last().is_some_and(|&before| before != b'\n');
        let is_loop = one.is_code() && is_indented && matches!(around.last(), Some((_, true)));
        around.push((one.span.end, one.is_code()));
        !is_loop
    });
}

/// The words and marks of a header. A pair of parentheses with all inside it is one token.
fn tokens(code: &[u8], range: Range<usize>) -> Vec<Range<usize>> {
    let mut tokens: Vec<Range<usize>> = Vec::new();
    let mut depth = 0;
    for at in range {
        let byte = code[at];
        let goes_on =
            |last: &Range<usize>| last.end == at && is_word(byte) && is_word(code[at - 1]);
        match tokens.last_mut() {
            Some(last) if depth > 0 || goes_on(last) => last.end = at + 1,
            _ if byte.is_ascii_whitespace() => {}
            _ => tokens.push(at..at + 1),
        }
        depth = (depth + i32::from(byte == b'(') - i32::from(byte == b')')).max(0);
    }
    // Parentheses that are still open hold a macro's argument, which defines nothing.
    if depth > 0 { Vec::new() } else { tokens }
}

/// Such as `struct __packed name` or `class EXPORT Name : Base`.
fn aggregate(code: &[u8], tokens: &[Range<usize>]) -> Option<(&'static str, Range<usize>)> {
    let text = |token: &Range<usize>| &code[token.clone()];
    let kinds = ["struct", "union", "enum", "class"];
    let kind_of =
        |token: &Range<usize>| kinds.into_iter().find(|kind| kind.as_bytes() == text(token));
    let keyword = tokens.iter().rposition(|token| kind_of(token).is_some())?;
    let mut rest = tokens[keyword + 1..].iter().take_while(|token| text(token) != b":");
    let name = rest.clone().filter(|token| text(token) != b"final").last()?;
    let is_plain = rest.all(|token| is_word(code[token.start]) || code[token.start] == b'(');
    let has_parameters = tokens[keyword + 1..]
        .windows(2)
        .any(|pair| code[pair[1].start] == b'(' && !is_attribute(text(&pair[0])));
    (is_plain && !has_parameters && is_word(code[name.start]))
        .then(|| Some((kind_of(&tokens[keyword])?, name.clone())))?
}

fn is_attribute(word: &[u8]) -> bool {
    word.starts_with(b"__attribute")
        || word.starts_with(b"__declspec")
        || word == b"__aligned"
        || word == b"alignas"
}

/// Of the words that come before parentheses, the name is the last that follows a type. Words in
/// capitals are macros, and count only if there is no other.
fn function(code: &[u8], tokens: &[Range<usize>]) -> Option<(&'static str, Range<usize>)> {
    let text = |place: usize| &code[tokens[place].clone()];
    let initializers =
        (1..tokens.len()).find(|&place| text(place) == b":" && text(place - 1).starts_with(b"("));
    let end = initializers.unwrap_or(tokens.len());
    if (0..end).any(|place| text(place) == b"=" || CONTROL_WORDS.contains(&text(place))) {
        return None;
    }
    let calls = (1..end).filter(|&place| text(place).starts_with(b"(")).map(|place| place - 1);
    let merit = |&place: &usize| {
        let follows_type = place > 0 && !text(place - 1).starts_with(b"(");
        (text(place).iter().any(u8::is_ascii_lowercase), follows_type)
    };
    let name = calls
        .filter(|&place| is_word(text(place)[0]) && !is_attribute(text(place)))
        .max_by_key(merit)?;
    Some(("function", tokens[name].clone()))
}
