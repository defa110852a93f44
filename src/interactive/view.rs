//! Drawing the screen.

use std::ops::Range;

use bstr::ByteSlice;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Paragraph};

use super::results::{Found, MAX_ROWS, Row};
use super::state::{Focus, State};
use crate::cli::{Choices, Target};
use crate::matcher::Case;
use crate::text::{printable, show};

/// On a narrower screen the preview goes below the list.
const SIDE_BY_SIDE: u16 = 100;
const KEYS: &str = "Tab text/definitions/files  Enter edit  ^X print and leave  Esc leave";
/// No screen shows more bytes of one line.
const MAX_SHOWN: usize = 1000;

/// `color`, unless the user wants none.
fn colored(color: Color) -> Style {
    let is_wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    if is_wanted { Style::new().fg(color) } else { Style::new() }
}

struct Styles {
    path: Style,
    number: Style,
    matched: Style,
}

pub(super) fn draw(frame: &mut Frame<'_>, state: &mut State) {
    let rows =
        [Constraint::Length(1), Constraint::Length(1), Constraint::Fill(1), Constraint::Length(2)];
    let [prompt, status, body, keys] = Layout::vertical(rows).areas(frame.area());
    let is_wide = body.width >= SIDE_BY_SIDE;
    let [list, preview] = match is_wide {
        true => Layout::horizontal([Constraint::Fill(1); 2]).areas(body),
        false => Layout::vertical([Constraint::Fill(3), Constraint::Fill(2)]).areas(body),
    };
    let styles = Styles {
        path: colored(Color::Magenta),
        number: colored(Color::Green),
        matched: colored(Color::Red).bold().underlined(),
    };
    draw_prompt(frame, prompt, state);
    frame.render_widget(status_line(state), status);
    draw_list(frame, list, state, &styles);
    draw_preview(
        frame,
        preview,
        if is_wide { Borders::LEFT } else { Borders::TOP },
        state,
        &styles,
    );
    frame.render_widget(
        Paragraph::new(vec![switches(&state.choices), Line::from(KEYS).style(Style::new().dim())]),
        keys,
    );
}

fn draw_prompt(frame: &mut Frame<'_>, area: Rect, state: &mut State) {
    let label = match (state.focus, state.choices.target) {
        (Focus::Globs, _) => "globs> ",
        (Focus::Types, _) => "types> ",
        (Focus::Query, Target::Text) => "text> ",
        (Focus::Query, Target::Definitions) => "definition> ",
        (Focus::Query, Target::FileNames) => "file> ",
    };
    let (text, cursor) = state.focused_text();
    let [before, after] =
        [&text[..*cursor], &text[*cursor..]].map(|part| Span::raw(printable(part.as_bytes())));
    let column = u16::try_from(label.len() + before.width()).unwrap_or(u16::MAX);
    let scrolled = column.saturating_sub(area.width.saturating_sub(1));
    let line = Line::from(vec![Span::styled(label, colored(Color::Cyan).bold()), before, after]);
    frame.render_widget(Paragraph::new(line).scroll((0, scrolled)), area);
    frame.set_cursor_position((area.x + column - scrolled, area.y));
}

fn status_line(state: &State) -> Line<'static> {
    if let Some(error) = state.error.as_ref().or(state.editor_error.as_ref()) {
        // A regex's error quotes the pattern, which is right above.
        let cause = error.lines().find(|line| line.starts_with("error: ")).or(error.lines().next());
        let cause = cause.unwrap_or_default().trim_start_matches("error: ");
        return Line::styled(
            format!("error: {}", printable(cause.as_bytes())),
            colored(Color::Red).bold(),
        );
    } else if state.choices.is_blank() {
        return Line::styled("Type to search.", Style::new().dim());
    }
    let Found { rows, lines, files, took, remark, .. } = &*state.shown.found();
    let counted =
        |count: u64, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let mut text = match state.shown.choices.target {
        Target::FileNames => counted(*files, "file"),
        _ => format!("{} in {}", counted(*lines, "line"), counted(*files, "file")),
    };
    text += &match took.filter(|_| !state.is_searching()) {
        Some(took) => format!(", {:.1} ms", took.as_secs_f64() * 1e3),
        None => ", searching…".into(),
    };
    if rows.len() == MAX_ROWS {
        text += &format!("; the first {MAX_ROWS} are listed");
    }
    text.extend(remark.iter().map(|remark| format!("; {}", printable(remark.as_bytes()))));
    Line::styled(text, Style::new().dim())
}

/// Each key that changes the search, with its setting. Those that are on stand out.
fn switches(choices: &Choices) -> Line<'static> {
    let case = match choices.case {
        Case::Sensitive => "case:exact",
        Case::Insensitive => "case:any",
        Case::Smart => "case:smart",
    };
    let list = |name: &str, text: &str| {
        let setting = if text.is_empty() {
            name.into()
        } else {
            format!("{name}:{}", printable(text.as_bytes()))
        };
        (setting, !text.is_empty())
    };
    let switch =
        |name: &str, is_on: bool| (format!("{name}:{}", if is_on { "on" } else { "off" }), is_on);
    let all = [
        ("^S", (case.into(), choices.case != Case::Sensitive)),
        ("^O", switch("word", choices.is_word)),
        ("^L", switch("literal", choices.is_literal)),
        ("^Y", switch("hidden", choices.has_hidden)),
        ("^G", list("globs", &choices.globs)),
        ("^T", list("type", &choices.types)),
    ];
    let span = |(key, (setting, is_on)): (&str, (String, bool))| {
        Span::styled(
            format!("{key} {setting}  "),
            if is_on { colored(Color::Yellow).bold() } else { Style::new().dim() },
        )
    };
    Line::from_iter(all.map(span))
}

/// `text` with its matches marked. Whatever could steer the terminal is written out.
fn marked(text: &[u8], spans: &[Range<usize>], styles: &Styles) -> Vec<Span<'static>> {
    let text = text.strip_suffix(b"\r").unwrap_or(text);
    let piece = |range: Range<usize>, style: Style| {
        let bytes = &text[range.start.min(text.len())..range.end.min(text.len())];
        Span::styled(printable(&bytes.replace("\t", "    ")), style)
    };
    let mut pieces = Vec::new();
    let mut at = 0;
    for span in spans {
        pieces.extend([
            piece(at..span.start.max(at), Style::new()),
            piece(span.clone(), styles.matched),
        ]);
        at = span.end;
    }
    pieces.push(piece(at..MAX_SHOWN.max(at), Style::new()));
    pieces
}

/// A row's line, from far enough in that its first match is on the screen.
fn row_line(row: &Row, width: usize, styles: &Styles) -> Line<'static> {
    if row.line == 0 {
        return Line::raw(show(&row.path));
    }
    let first = row.spans.first().map_or(0..0, Clone::clone);
    let indentation = (row.text.len() - row.text.trim_ascii_start().len()).min(first.start);
    let is_far = first.end - indentation + 8 > width;
    let start =
        if is_far { first.start.saturating_sub(width / 3).max(indentation) } else { indentation };
    let start = (start..first.start).find(|&at| row.text[at] & 0xc0 != 0x80).unwrap_or(first.start);
    let spans = Vec::from_iter(row.spans.iter().map(|span| span.start - start..span.end - start));
    let lead = format!("{:>5} {}", row.line, if start > indentation { "…" } else { "" });
    Line::from_iter([Span::styled(lead, styles.number)].into_iter().chain(marked(
        &row.text[start..],
        &spans,
        styles,
    )))
}

fn draw_list(frame: &mut Frame<'_>, area: Rect, state: &mut State, styles: &Styles) {
    let height = usize::from(area.height);
    let found = state.shown.found();
    let rows = &found.rows;
    // The first row on the screen always has its file's heading.
    let has_heading = |place: usize, first: usize| {
        rows[place].line > 0 && (place == first || rows[place - 1].path != rows[place].path)
    };
    let fits = |&first: &usize| {
        (first..=state.selected)
            .map(|place| 1 + usize::from(has_heading(place, first)))
            .sum::<usize>()
            <= height
    };
    let earliest = state.first_shown.clamp(state.selected.saturating_sub(height), state.selected);
    let first = (earliest..state.selected).find(fits).unwrap_or(state.selected);
    let mut lines = Vec::new();
    for (place, row) in rows.iter().enumerate().skip(first).take(height) {
        lines.extend(
            has_heading(place, first).then(|| Line::styled(show(&row.path), styles.path.bold())),
        );
        let line = row_line(row, area.width.into(), styles);
        lines.push(if place == state.selected {
            line.patch_style(Style::new().reversed())
        } else {
            line
        });
    }
    drop(found);
    state.first_shown = first;
    state.list_height = height;
    frame.render_widget(Paragraph::new(lines), area);
}

fn draw_preview(
    frame: &mut Frame<'_>,
    area: Rect,
    border: Borders,
    state: &mut State,
    styles: &Styles,
) {
    let block = Block::new().borders(border).border_style(Style::new().dim());
    let Some(row) = state.selected_row() else { return frame.render_widget(block, area) };
    let block = block.title(Span::styled(format!(" {} ", show(&row.path)), styles.path));
    let height = usize::from(block.inner(area).height);
    let all = state.preview.lines_around(&row);
    let first = all.partition_point(|(number, _)| *number < row.line).saturating_sub(height / 3);
    let line = |(number, text): &(u64, Vec<u8>)| {
        let is_selected = *number == row.line;
        // The file may have changed since the search.
        let spans = if is_selected && text.starts_with(row.text.trim_ascii_end()) {
            &row.spans[..]
        } else {
            &[]
        };
        let lead = Span::styled(
            format!("{number:>5}{}", if is_selected { '>' } else { ' ' }),
            styles.number,
        );
        Line::from_iter([lead].into_iter().chain(marked(text, spans, styles)))
    };
    frame.render_widget(
        Paragraph::new(Vec::from_iter(all[first..].iter().take(height).map(line))).block(block),
        area,
    );
}
