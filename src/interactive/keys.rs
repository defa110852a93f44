//! What each key does. `view` names them on the screen.

use std::path::PathBuf;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use super::field;
use super::state::{Focus, State};
use crate::cli::Target;
use crate::matcher::Case;

/// The exit code after Ctrl-C, as if it had sent its signal.
const INTERRUPTED: u8 = 130;
/// A paste is cut at this many characters.
const MAX_PASTE: usize = 4096;

pub(super) enum Action {
    Stay,
    Quit(u8),
    Print,
    Suspend,
    Edit(PathBuf, u64),
}

pub(super) fn handle(key: KeyEvent, state: &mut State) -> Action {
    #[cfg(debug_assertions)]
    assert!(
        key.code != KeyCode::F(12) || std::env::var_os("KARP_TEST_PANIC").is_none(),
        "a test asked for this"
    );
    let page = state.list_height.max(2) as isize - 1;
    let choices = &mut state.choices;
    match (key.code, key.modifiers.contains(KeyModifiers::CONTROL)) {
        _ if key.kind == KeyEventKind::Release => {}
        (KeyCode::Esc | KeyCode::Enter, _) if state.focus != Focus::Query => {
            state.focus_on(Focus::Query)
        }
        (KeyCode::Esc, _) => return Action::Quit(0),
        (KeyCode::Char('c'), true) => return Action::Quit(INTERRUPTED),
        (KeyCode::Char('x'), true) => return Action::Print,
        (KeyCode::Char('z'), true) => return Action::Suspend,
        (KeyCode::Enter, _) => {
            return state
                .selected_place()
                .map_or(Action::Stay, |(path, line)| Action::Edit(path, line));
        }
        (KeyCode::Up, _) | (KeyCode::Char('p'), true) => state.move_selection(-1),
        (KeyCode::Down, _) | (KeyCode::Char('n'), true) => state.move_selection(1),
        (KeyCode::PageUp, _) => state.move_selection(-page),
        (KeyCode::PageDown, _) => state.move_selection(page),
        (KeyCode::Tab, _) => choices.target = next_target(choices.target),
        (KeyCode::BackTab, _) => choices.target = next_target(next_target(choices.target)),
        (KeyCode::Char('s'), true) => {
            choices.case = match choices.case {
                Case::Sensitive => Case::Insensitive,
                Case::Insensitive => Case::Smart,
                Case::Smart => Case::Sensitive,
            }
        }
        (KeyCode::Char('o'), true) => choices.is_word ^= true,
        (KeyCode::Char('l'), true) => choices.is_literal ^= true,
        (KeyCode::Char('y'), true) => choices.has_hidden ^= true,
        (KeyCode::Char('g'), true) => state.focus_on(Focus::Globs),
        (KeyCode::Char('t'), true) => state.focus_on(Focus::Types),
        _ => {
            let (text, cursor) = state.focused_text();
            field::edit(text, cursor, key);
        }
    }
    Action::Stay
}

fn next_target(target: Target) -> Target {
    match target {
        Target::Text => Target::Definitions,
        Target::Definitions => Target::FileNames,
        Target::FileNames => Target::Text,
    }
}

/// Nothing in a paste acts as a key. Its lines are joined by spaces.
pub(super) fn paste(pasted: &str, state: &mut State) -> Action {
    let lines = Vec::from_iter(pasted.split(['\r', '\n']).filter(|line| !line.is_empty()));
    let line: String = lines.join(" ").chars().take(MAX_PASTE).collect();
    let (text, cursor) = state.focused_text();
    text.insert_str(*cursor, &line);
    *cursor += line.len();
    Action::Stay
}
