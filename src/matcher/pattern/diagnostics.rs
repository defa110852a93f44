//! Picking the source lines out of what compilers, interpreters and terminals print.

/// Takes out the escape sequences by which a terminal is told colours and links.
pub(super) fn uncoloured(text: &str) -> Option<Vec<String>> {
    let mut parts = text.split('\x1b');
    let mut plain = parts.next()?.to_owned();
    for part in parts {
        let after = |rest: &str, is_last: fn(char) -> bool| {
            rest.split_once(is_last).map_or("", |(_, kept)| kept).to_owned()
        };
        plain += &match part.split_at_checked(1) {
            Some(("[", rest)) => after(rest, |c| ('@'..='~').contains(&c)),
            // It ends with a bell, or else with the next escape and a backslash.
            Some(("]", rest)) => after(rest, |c| c == '\x07'),
            Some(("(", rest)) => after(rest, |_| true),
            Some((_, rest)) => rest.into(),
            None => part.into(),
        };
    }
    (plain != text).then(|| vec![plain])
}

/// Whether `line` only points at part of the line above it, perhaps with a label after that.
fn is_underline(line: &str) -> bool {
    let marks = line.split_whitespace().next().unwrap_or_default();
    let is_alone = line.trim() == marks;
    marks.chars().all(|c| "^~".contains(c))
        && (marks.contains('^') || marks.len() > 1 && is_alone || marks == "~" && is_alone)
}

/// The number and the text of a line in a gutter, such as `12 | text`, or `> 12 | text` for the
/// line at fault. gcc, clang, rustc, ruff, Babel and bat all print that.
fn in_gutter(line: &str) -> Option<(u64, &str)> {
    let (number, text) = line.split_once(['|', '│', '┃'])?;
    Some((number.trim().trim_start_matches(['>', '❯']).trim_start().parse().ok()?, text))
}

/// `text` without the rails by which rustc joins the lines of a span, as in `/ fn f() {`.
fn without_rails(mut text: &str) -> &str {
    while let Some(rest) = ["/ ", "| "].iter().find_map(|rail| text.trim_start().strip_prefix(rail))
    {
        text = rest;
    }
    if text.trim() == "|" { "" } else { text }
}

/// Each run of successive numbered lines. All else is the message, or marks under a line.
fn from_gutters(lines: &[&str]) -> Vec<String> {
    let is_rail = |line: &&str| {
        let inside = line.trim_start().strip_prefix('|').map(str::trim_start);
        inside.is_some_and(|inside| inside.starts_with("|_") || inside.starts_with('_'))
    };
    let has_rails = lines.iter().any(is_rail);
    let mut pieces: Vec<String> = Vec::new();
    let mut last = None;
    for (number, text) in lines.iter().filter_map(|line| in_gutter(line)) {
        let text = format!("{}\n", if has_rails { without_rails(text) } else { text });
        match pieces.last_mut().filter(|_| last.is_some() && last == number.checked_sub(1)) {
            Some(piece) => *piece += &text,
            None => pieces.push(text),
        }
        last = Some(number);
    }
    pieces
}

/// The lines that are underlined, as javac, Node, Ruby and tsc print them, and those of the frames in
/// a Python traceback. pytest marks its line with `>`, and its message with `E`.
fn from_marks(lines: &[&str]) -> Vec<String> {
    let is_frame =
        |line: &str| line.trim_start().starts_with("File \"") && line.contains("\", line ");
    let mut pieces = Vec::new();
    for (place, &line) in lines.iter().enumerate() {
        let next = lines.get(place + 1).copied().unwrap_or_default();
        let is_in_frame =
            place > 0 && is_frame(lines[place - 1]) && line.starts_with(' ') && !is_frame(line);
        let is_marked = is_underline(next) || line.starts_with("> ") && next.starts_with("E ");
        if is_in_frame {
            pieces.push(line.into());
        } else if is_marked && !is_underline(line) {
            // tsc puts the line's number first.
            let numbered = line
                .split_once(' ')
                .filter(|(first, _)| *first == ">" || first.parse::<u64>().is_ok());
            pieces.push(numbered.map_or(line, |(_, rest)| rest).into());
        }
    }
    pieces
}

/// The source lines that an error message quotes.
pub(super) fn quoted_source(text: &str) -> Option<Vec<String>> {
    let lines: Vec<&str> = text.lines().filter(|line| !line.trim().is_empty()).collect();
    let numbered = lines.iter().filter(|line| in_gutter(line).is_some()).count();
    let is_plain_listing = numbered == lines.len()
        && !lines.iter().any(|line| line.trim_start().starts_with(['>', '❯']));
    let pieces = if numbered > 0 { from_gutters(&lines) } else { from_marks(&lines) };
    (!is_plain_listing && !pieces.is_empty()).then_some(pieces)
}

/// What follows a prompt of a shell, Python, IPython, irb or Node, and whether it continues a line.
fn after_prompt(line: &str) -> Option<(&str, bool)> {
    let line = line.trim_start();
    let (first, rest) = line.split_once(' ').unwrap_or((line, ""));
    let in_ipython = line.strip_prefix("In [").and_then(|rest| rest.split_once("]:"));
    let is_shell =
        first == "$" || first.contains('@') && first.contains(':') && first.ends_with(['$', '#']);
    match first {
        "..." | "...:" => Some((rest, true)),
        _ if first == ">>>" || is_shell => Some((rest, false)),
        _ if first.starts_with("irb(") && first.ends_with(['>', '*']) => Some((rest, false)),
        _ => in_ipython.map(|(_, rest)| (rest, false)),
    }
}

/// What was typed in a session, without the prompts and the output. Commands with no output between
/// them stay together.
pub(super) fn typed_lines(text: &str) -> Option<Vec<String>> {
    text.lines().find_map(after_prompt).filter(|(_, continues)| !continues)?;
    let mut pieces = vec![String::new()];
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let piece = pieces.last_mut()?;
        let is_continued = piece.ends_with("\\\n");
        let continuation = is_continued.then(|| line.strip_prefix("> ").unwrap_or(line));
        match continuation.or(after_prompt(line).map(|(typed, _)| typed)) {
            Some(typed) => *piece += &format!("{typed}\n"),
            None => pieces.push(String::new()),
        }
    }
    Some(pieces)
}
