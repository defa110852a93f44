//! Taking the terminal over, and giving it back however the program ends.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Context, Result, ensure};
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{DisableBracketedPaste, EnableBracketedPaste};
use ratatui::crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::retry_on_intr;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};

/// A shell reports a program that a signal ended as this, plus the signal's number.
pub(super) const SIGNALLED: u8 = 128;
const NO_TERMINAL: &str =
    "-Q needs a terminal; without one, give the pattern on the command line and leave out -Q";

pub(super) struct Screen {
    pub(super) terminal: Terminal<CrosstermBackend<BufWriter<File>>>,
    device: File,
    /// The last signal that asked the program to end, or 0.
    signal: Arc<AtomicUsize>,
}

/// Standard output may be a pipe, for the results.
fn find_device() -> Option<File> {
    let streams =
        [io::stderr().as_fd().try_clone_to_owned(), io::stdout().as_fd().try_clone_to_owned()];
    let for_output = streams.into_iter().flatten().map(File::from).find(File::is_terminal);
    let controlling = || File::options().read(true).write(true).open("/dev/tty").ok();
    for_output.or_else(|| io::stdin().is_terminal().then(controlling)?)
}

fn take_over(mut device: &File) -> io::Result<()> {
    terminal::enable_raw_mode()?;
    execute!(device, EnterAlternateScreen, EnableBracketedPaste)
}

/// The terminal may be gone, and then there is nothing to restore.
fn give_back(mut device: &File) {
    let _ = execute!(device, DisableBracketedPaste, LeaveAlternateScreen, cursor::Show);
    let _ = terminal::disable_raw_mode();
}

/// Ends the process if the terminal goes away. The thread that reads keys cannot do that, since
/// crossterm then reads on for ever.
fn exit_on_hangup(device: &File) {
    let mut watched = [PollFd::new(device, PollFlags::empty())];
    if retry_on_intr(|| poll(&mut watched, None)).is_ok()
        && watched[0].revents().contains(PollFlags::HUP)
    {
        std::process::exit(i32::from(SIGNALLED) + SIGHUP);
    }
}

impl Screen {
    pub(super) fn open() -> Result<Self> {
        let device = find_device().context(NO_TERMINAL)?;
        ensure!(
            std::env::var_os("TERM").is_none_or(|name| name != "dumb"),
            "-Q cannot draw on a terminal with TERM=dumb"
        );
        let signal = Arc::new(AtomicUsize::new(0));
        for number in [SIGHUP, SIGINT, SIGQUIT, SIGTERM] {
            signal_hook::flag::register_usize(number, signal.clone(), number as usize)?;
        }
        let watched = device.try_clone()?;
        std::thread::Builder::new().spawn(move || exit_on_hangup(&watched))?;
        let for_panic = device.try_clone()?;
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            give_back(&for_panic);
            report(panic);
            // It may be a search's thread, and the screen would go on drawing.
            std::process::exit(101);
        }));
        let backend =
            CrosstermBackend::new(BufWriter::with_capacity(64 << 10, device.try_clone()?));
        let screen =
            Self { terminal: Terminal::new(backend).context(NO_TERMINAL)?, device, signal };
        take_over(&screen.device).context(NO_TERMINAL)?;
        Ok(screen)
    }

    pub(super) fn signal(&self) -> Option<u8> {
        u8::try_from(self.signal.load(Relaxed)).ok().filter(|&number| number > 0)
    }

    /// Gives the terminal back for as long as `work` takes.
    pub(super) fn lend<T>(&mut self, work: impl FnOnce(&File) -> T) -> Result<T> {
        give_back(&self.device);
        let result = work(&self.device);
        // Ctrl-C and Ctrl-\ meanwhile were for the other program.
        let is_from_keys =
            |number: usize| [SIGINT, SIGQUIT].contains(&(number as i32)).then_some(0);
        let _ = self.signal.try_update(Relaxed, Relaxed, is_from_keys);
        take_over(&self.device)?;
        let size = self.terminal.size()?;
        self.terminal.resize(size.into())?;
        Ok(result)
    }

    pub(super) fn suspend(&mut self) -> Result<()> {
        Ok(self.lend(|_| signal_hook::low_level::raise(SIGTSTP))??)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        give_back(&self.device);
    }
}
