//! Editing one line of text, with the keys that a shell has.

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

/// Applies `key` to `text`, in which the cursor is at the byte `cursor`.
pub(super) fn edit(text: &mut String, cursor: &mut usize, key: KeyEvent) {
    let has_control = key.modifiers.contains(KeyModifiers::CONTROL);
    let previous = text.floor_char_boundary(cursor.saturating_sub(1));
    let next = text.ceil_char_boundary(*cursor + 1);
    let word_start =
        text[..*cursor].trim_end().trim_end_matches(|c: char| !c.is_whitespace()).len();
    let mut remove = |range: std::ops::Range<usize>| {
        text.replace_range(range.clone(), "");
        range.start
    };
    *cursor = match (key.code, has_control) {
        (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => remove(previous..*cursor),
        (KeyCode::Delete, _) | (KeyCode::Char('d'), true) => remove(*cursor..next),
        (KeyCode::Char('w'), true) => remove(word_start..*cursor),
        (KeyCode::Char('u'), true) => remove(0..*cursor),
        (KeyCode::Left, _) | (KeyCode::Char('b'), true) => previous,
        (KeyCode::Right, _) | (KeyCode::Char('f'), true) => next,
        (KeyCode::Home, _) | (KeyCode::Char('a'), true) => 0,
        (KeyCode::End, _) | (KeyCode::Char('e'), true) => text.len(),
        (KeyCode::Char(c), false) if !key.modifiers.contains(KeyModifiers::ALT) => {
            text.insert(*cursor, c);
            *cursor + c.len_utf8()
        }
        _ => *cursor,
    };
}
