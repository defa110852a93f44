//! Settling what a search prints, from the flags and from where its output goes.

use std::process::{Command, Stdio};

use super::args::{Args, Color};
use crate::config::Caller;
use crate::matcher::Terminator;
use crate::printer::{Format, Links, Mode, Palette};
use crate::search::{FunctionContext, Paths};

impl Args {
    pub(super) fn format(&mut self, caller: &Caller, paths: &Paths) -> Format {
        let mut format = std::mem::take(&mut self.format);
        let is_terminal = caller.stdout_is_terminal;
        let vimgrep = format.per_match;
        format.mode = match format.mode {
            Mode::Lines if self.shifts => Mode::Shifts,
            Mode::Count | Mode::CountMatches if self.shifts => Mode::CountShifts,
            Mode::CountMatches if self.request.selection.invert => Mode::Count,
            Mode::Count if format.only_matching => Mode::CountMatches,
            mode => mode,
        };
        format.stats = (format.stats || format.mode == Mode::Json)
            && format.mode != Mode::Files
            && !self.watch;
        format.terminator =
            if self.shifts { Terminator::LF } else { self.request.syntax.terminator };
        format.eager = self.line_buffered.unwrap_or(is_terminal);
        format.column = self.column.unwrap_or(vimgrep);
        format.heading = self.heading.unwrap_or(is_terminal) && !vimgrep && !self.watch;
        format.with_path =
            self.with_filename.unwrap_or(vimgrep || !paths.is_one_file() || self.like.is_some());
        let wants_numbers = format.mode == Mode::Json
            || is_terminal && !paths.is_only_stdin()
            || format.column
            || vimgrep;
        format.line_number = format.shows_lines() && self.line_number.unwrap_or(wants_numbers);
        format.match_field = self.match_field.take().unwrap_or_else(|| b":".into());
        format.context_field = self.context_field.take().unwrap_or_else(|| b"-".into());

        let ending = format.terminator.as_bytes().to_vec();
        let separator = self.context_separator.take().unwrap_or_else(|| Some(b"--".into()));
        format.gap = separator.map_or(Vec::new(), |separator| [separator, ending.clone()].concat());
        if format.heading {
            format.file_gap = ending;
        } else if self.request.selection.has_context()
            || self.request.structure.function == FunctionContext::Whole
        {
            format.file_gap = format.gap.clone();
        }

        let has_colors = caller.var("TERM").is_some_and(|term| term != "dumb");
        let can_color = || is_terminal && has_colors && caller.var("NO_COLOR").is_none();
        if self.color == Color::Always || self.color == Color::Auto && can_color() {
            format.palette = Palette::new(&self.colors);
            format.links = (!self.link_template.is_empty()).then(|| self.links(caller));
        }
        format
    }

    fn links(&self, caller: &Caller) -> Links {
        let run = |program| Command::new(program).stdin(Stdio::null()).output().ok();
        let output =
            self.hostname_bin.as_ref().and_then(run).filter(|output| output.status.success());
        let told = output.and_then(|output| String::from_utf8(output.stdout).ok());
        let host = (told.map(|host| host.trim().to_owned()).filter(|host| !host.is_empty()))
            .or_else(|| grep_cli::hostname().ok()?.into_string().ok());
        let wsl = caller
            .var("WSL_DISTRO_NAME")
            .and_then(|name| name.to_str())
            .map(|name| format!("wsl$/{name}"));
        let host = host.unwrap_or_default();
        let wsl = wsl.unwrap_or_default();
        Links::new(&self.link_template, &host, &wsl, caller.cwd.clone())
    }
}
