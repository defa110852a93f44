//! What is on the screen, and which search it comes from.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::preview::Preview;
use super::results::{Results, Row};
use crate::cli::Choices;
use crate::config::Caller;

/// To follow edits, the search is repeated: this long after it ended, or after so many times as long as
/// it took if that is more.
const LEAST_REST: Duration = Duration::from_millis(300);
const REST_FACTOR: u32 = 8;
/// With too few results to fill the list, the old ones stay for this long, so that it does not flicker.
const MOST_AWAITED: Duration = Duration::from_millis(12);

/// The text that typing goes to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Focus {
    Query,
    Globs,
    Types,
}

pub(super) enum Progress {
    /// A key has started a search that is not on the screen yet.
    Awaited,
    Running,
    Ended,
}

/// A search that is to take the place of the one shown.
struct Pending {
    results: Results,
    began: Instant,
    /// It repeats that one, so it is shown only once it is complete.
    is_refresh: bool,
}

pub(super) struct State {
    caller: Caller,
    pub(super) choices: Choices,
    pub(super) focus: Focus,
    pub(super) cursor: usize,
    pub(super) shown: Results,
    /// The choices of the last search that was started.
    searched: Choices,
    pending: Option<Pending>,
    /// When the shown search was seen to have ended.
    ended_at: Option<Instant>,
    /// Why the current choices give no search, and why the editor failed.
    pub(super) error: Option<String>,
    pub(super) editor_error: Option<String>,
    /// Both are places among the rows.
    pub(super) selected: usize,
    pub(super) first_shown: usize,
    pub(super) list_height: usize,
    pub(super) preview: Preview,
}

impl State {
    pub(super) fn new(caller: Caller, choices: Choices) -> Self {
        let results = Results::start(&caller, &choices);
        Self {
            shown: Results::start(&caller, &Choices::default()),
            pending: Some(Pending { results, began: Instant::now(), is_refresh: false }),
            cursor: choices.query.len(),
            searched: choices.clone(),
            focus: Focus::Query,
            ended_at: None,
            error: None,
            editor_error: None,
            selected: 0,
            first_shown: 0,
            list_height: 0,
            preview: Preview::default(),
            caller,
            choices,
        }
    }

    pub(super) fn into_choices(self) -> Choices {
        self.choices
    }

    /// The key of the text that has the focus goes back to the query.
    pub(super) fn focus_on(&mut self, focus: Focus) {
        self.focus = if focus == self.focus { Focus::Query } else { focus };
        self.cursor = self.focused_text().0.len();
    }

    pub(super) fn focused_text(&mut self) -> (&mut String, &mut usize) {
        let text = match self.focus {
            Focus::Query => &mut self.choices.query,
            Focus::Globs => &mut self.choices.globs,
            Focus::Types => &mut self.choices.types,
        };
        (text, &mut self.cursor)
    }

    pub(super) fn move_selection(&mut self, by: isize) {
        let last = self.shown.found().rows.len().saturating_sub(1);
        self.selected = self.selected.saturating_add_signed(by).min(last);
    }

    pub(super) fn selected_row(&self) -> Option<Row> {
        self.shown.found().rows.get(self.selected).cloned()
    }

    pub(super) fn selected_place(&self) -> Option<(PathBuf, u64)> {
        self.selected_row().map(|row| (row.path.to_path_buf(), row.line.max(1)))
    }

    pub(super) fn after_editing(&mut self, error: Option<String>) {
        self.editor_error = error;
        self.refresh(Instant::now());
    }

    /// Whether a key has started a search that has not ended.
    pub(super) fn is_searching(&self) -> bool {
        self.pending.as_ref().is_some_and(|pending| !pending.is_refresh) || self.ended_at.is_none()
    }

    pub(super) fn progress(&self) -> Progress {
        match &self.pending {
            Some(pending) if !pending.is_refresh && pending.began.elapsed() < 8 * MOST_AWAITED => {
                Progress::Awaited
            }
            None if self.ended_at.is_some() => Progress::Ended,
            _ => Progress::Running,
        }
    }

    fn refresh(&mut self, now: Instant) {
        if self.pending.is_none() {
            let results = Results::start(&self.caller, &self.shown.choices);
            self.pending = Some(Pending { results, began: now, is_refresh: true });
        }
    }

    /// Starts the search that is due, and shows the one that is ready. Returns whether the screen has
    /// to be drawn again.
    pub(super) fn follow_search(&mut self, now: Instant) -> bool {
        if self.choices != self.searched {
            self.shown.cancel();
            self.searched = self.choices.clone();
            self.editor_error = None;
            let results = Results::start(&self.caller, &self.choices);
            self.pending = Some(Pending { results, began: now, is_refresh: false });
        }
        let was_running = self.ended_at.is_none() && self.pending.is_none();
        let took = self.shown.found().took;
        self.ended_at = self.ended_at.or(took.map(|_| now));
        if self
            .ended_at
            .zip(took)
            .is_some_and(|(end, took)| now - end > LEAST_REST.max(REST_FACTOR * took))
        {
            self.refresh(now);
        }
        let height = self.list_height;
        let is_ready = |pending: &mut Pending| {
            let found = pending.results.found();
            let has_enough = found.rows.len() > height
                || now - pending.began > MOST_AWAITED && !found.rows.is_empty();
            found.took.is_some() || has_enough && !pending.is_refresh
        };
        let Some(pending) = self.pending.take_if(is_ready) else { return was_running };
        self.show(pending, now);
        true
    }

    fn show(&mut self, Pending { results, is_refresh, .. }: Pending, now: Instant) {
        let found = results.found();
        self.ended_at = found.took.map(|_| now);
        if !is_refresh {
            self.error = found.error.clone();
        }
        if found.error.is_some() {
            return;
        }
        // After an edit, the selection stays on its line, or goes to the nearest.
        let was_selected = self.selected_row().filter(|_| is_refresh);
        let nearest = was_selected.and_then(|was| {
            let in_file = found.rows.iter().enumerate().filter(|(_, row)| row.path == was.path);
            Some(
                in_file
                    .min_by_key(|(_, row)| (row.text != was.text, row.line.abs_diff(was.line)))?
                    .0,
            )
        });
        let kept =
            if is_refresh { self.selected.min(found.rows.len().saturating_sub(1)) } else { 0 };
        self.selected = nearest.unwrap_or(kept);
        self.first_shown = self.first_shown.min(self.selected);
        self.preview = Preview::default();
        drop(found);
        self.shown = results;
    }
}
