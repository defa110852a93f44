//! `karp -Q`: a full-screen search whose results follow each keystroke.
//!
//! One thread reads keys and draws. Each search runs on a thread of its own, and fills the `results`
//! that the screen shows as they come. `state` is all that the keys change, and `view` draws it.

mod editor;
mod field;
mod keys;
mod preview;
mod results;
mod state;
mod terminal;
mod view;

use std::time::{Duration, Instant};

use anyhow::Result;
use ratatui::crossterm::event::{self, Event};

use crate::cli::Choices;
use crate::client::{Console, announce_search};
use crate::config::Caller;
use keys::Action;
use state::State;
use terminal::{SIGNALLED, Screen};

/// How long to wait for a key before looking at the search again: while it has nothing to show yet,
/// while it runs, and once it has ended.
const EAGER: Duration = Duration::from_micros(500);
const BUSY: Duration = Duration::from_millis(25);
const IDLE: Duration = Duration::from_millis(100);

/// How the user left.
enum Leaving {
    Code(u8),
    Printing,
}

pub(crate) fn run(caller: &Caller, console: &mut Console) -> Result<u8> {
    let caller = Caller { stdin_is_readable: false, ..caller.clone() };
    let choices = Choices::from_command_line(&caller)?;
    let mut screen = Screen::open()?;
    let paths = choices.paths_for_daemon(&caller);
    std::thread::Builder::new()
        .spawn(move || announce_search(&paths).map(|mut daemon| daemon.wait()))?;
    crate::platform::grow_heaps_eagerly();
    let mut state = State::new(caller.clone(), choices);
    let leaving = interact(&mut screen, &mut state);
    drop(screen);
    let choices = state.into_choices();
    match leaving? {
        Leaving::Code(code) => Ok(code),
        Leaving::Printing if choices.is_blank() => Ok(1),
        Leaving::Printing => choices.print(&caller, console),
    }
}

fn interact(screen: &mut Screen, state: &mut State) -> Result<Leaving> {
    let mut is_stale = true;
    loop {
        is_stale |= state.follow_search(Instant::now());
        if std::mem::take(&mut is_stale) {
            screen.terminal.draw(|frame| view::draw(frame, state))?;
        }
        let mut patience = match state.progress() {
            state::Progress::Awaited => EAGER,
            state::Progress::Running => BUSY,
            state::Progress::Ended => IDLE,
        };
        // All the keys that have come are taken before the next search starts.
        while screen.signal().is_none() && event::poll(std::mem::take(&mut patience))? {
            is_stale = true;
            let action = match event::read()? {
                Event::Key(key) => keys::handle(key, state),
                Event::Paste(text) => keys::paste(&text, state),
                _ => Action::Stay,
            };
            match action {
                Action::Stay => {}
                Action::Quit(code) => return Ok(Leaving::Code(code)),
                Action::Print => return Ok(Leaving::Printing),
                Action::Suspend => screen.suspend()?,
                Action::Edit(path, line) => {
                    let edited = screen.lend(|terminal| editor::open(&path, line, terminal))?;
                    state.after_editing(edited.err().map(|error| format!("{error:#}")));
                }
            }
        }
        if let Some(signal) = screen.signal() {
            return Ok(Leaving::Code(SIGNALLED + signal));
        }
    }
}
