//! `karp -Q`, in a real terminal: tmux.

use std::fs;

use crate::support::world::{Run, World, chmod, eventually};

/// A shell in a tmux server of its own.
struct Terminal<'a>(&'a World);

impl<'a> Terminal<'a> {
    /// Runs `line`, and then prints its exit code and whether the terminal is as it was.
    fn run(world: &'a World, line: &str) -> Option<Self> {
        let terminal = world.has_program("tmux").then_some(Self(world))?;
        let script = format!(
            r#"was=$(stty -g); {line}; code=$?; [ "$was" = "$(stty -g)" ] && echo "restored $code"; exec sleep 600"#
        );
        terminal.tmux(&["new-session", "-d", "-x", "110", "-y", "24", "bash", "-c", &script]);
        Some(terminal)
    }

    fn tmux(&self, args: &[&str]) -> String {
        let mut tmux = self.0.command("tmux");
        tmux.env("LANG", "C.UTF-8").args(["-f", "/dev/null", "-S"]).arg(self.0.base.join("tmux"));
        tmux.args(args).ran().exits(0).out.to_string()
    }

    fn keys(&self, keys: &[&str]) -> &Self {
        self.tmux(&[&["send-keys"], keys].concat());
        self
    }

    /// Waits until the screen has all of `parts`, and none that has `!` before it.
    #[track_caller]
    fn shows(&self, parts: &[&str]) -> &Self {
        let mut screen = String::new();
        let began = std::time::Instant::now();
        eventually("the screen is right", || {
            assert!(began.elapsed().as_secs() < 50, "{parts:?} is not what this shows:\n{screen}");
            screen = self.tmux(&["capture-pane", "-p"]);
            parts.iter().all(|part| {
                part.strip_prefix('!')
                    .map_or(screen.contains(part), |absent| !screen.contains(absent))
            })
        });
        self
    }

    fn signal(&self, name: &str) {
        let shell = self.tmux(&["display", "-p", "#{pane_pid}"]);
        self.0.change(&format!("kill -{name} $(cat /proc/{0}/task/{0}/children)", shell.trim()));
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        let _ = self
            .0
            .command("tmux")
            .arg("-S")
            .arg(self.0.base.join("tmux"))
            .arg("kill-server")
            .output();
    }
}

fn world() -> World {
    World::with(&[
        ("a.rs", "// above\nfn needle() {}\nneedles(NEEDLE)\n"),
        ("docs/b.md", "a needle (here)\n"),
        (".hidden", "needle\n"),
    ])
    .indexed()
}

#[test]
fn results_follow_the_keys_and_the_disk() {
    let world = world();
    let Some(terminal) = Terminal::run(&world, "karp -Q > ../out") else { return };
    terminal.shows(&["Type to search", "^S case", "^X print"]);
    terminal.keys(&["needle"]).shows(&["3 lines in 2 files", " ms", "docs/b.md", "1 // above"]);
    terminal.keys(&[" ("]).shows(&["error: unclosed group", "a needle (here)"]);
    terminal.keys(&["C-l"]).shows(&["1 line in 1 file", "literal:on"]);
    terminal.keys(&["BSpace", "BSpace", "C-o"]).shows(&["2 lines in 2 files", "word:on"]);
    terminal.keys(&["C-s", "C-y"]).shows(&["4 lines in 3 files", ".hidden"]);
    terminal.keys(&["C-g", "!docs", "Enter"]).shows(&["3 lines in 2 files", "!b.md"]);
    terminal.keys(&["C-t", "rust", "Enter"]).shows(&["2 lines in 1 file", "type:rust"]);
    world.write("c.rs", "needle\n");
    terminal.shows(&["3 lines in 2 files", "c.rs"]);
    terminal.tmux(&["resize-window", "-x", "80", "-y", "14"]);
    terminal.shows(&["3 lines in 2 files", "─ a.rs".trim_start_matches('─'), "Esc leave"]);
    terminal.keys(&["C-x"]).shows(&["restored 0"]);
    let printed = fs::read_to_string(world.path("../out")).unwrap();
    assert_eq!(printed, "a.rs:2:4:fn needle() {}\na.rs:3:9:needles(NEEDLE)\nc.rs:1:1:needle\n");
}

#[cfg(feature = "definitions")]
#[test]
fn tab_switches_to_definitions_and_to_file_names() {
    let world = world();
    let Some(terminal) = Terminal::run(&world, "karp -Q needle") else { return };
    terminal.shows(&["3 lines"]).keys(&["Tab"]).shows(&["definition> needle", "1 line in 1 file"]);
    terminal.keys(&["Tab", "C-u", "bmd"]).shows(&["file> bmd", "1 file,", "a needle (here)"]);
    terminal.keys(&["C-x"]).shows(&["docs/b.md\nrestored 0"]);
}

#[test]
fn enter_opens_the_editor_at_the_line_and_no_name_reaches_a_shell() {
    let name = "$(touch pwned) \x1b[31m.txt";
    let world =
        World::with(&[("a", "needle\n"), (name, "x\n日本語 needle \x1b]0;title\x07 end\n")]);
    world.write(world.home("code"), "#!/bin/sh\nprintf '[%s]' \"$@\" > ~/opened\n");
    chmod(world.home("code"), 0o755);
    let Some(terminal) = Terminal::run(&world, "NO_COLOR=1 VISUAL=\"$HOME/code --wait\" karp -Q")
    else {
        return;
    };
    terminal.shows(&["Type to search"]).tmux(&["set-buffer", "needle\n"]);
    terminal.tmux(&["paste-buffer", "-p"]);
    terminal.shows(&[r"\u{1b}[31m.txt", r"日本語 needle \u{1b}]0;title\u{7} end"]);
    let styled = terminal.tmux(&["capture-pane", "-pe"]);
    assert!(!(31..39).any(|color| styled.contains(&format!("\x1b[{color}"))), "{styled}");
    assert!(!world.home("opened").exists(), "a pasted line end was taken for Enter");
    terminal.keys(&["Enter"]);
    let expected = format!("[--wait][-g][{name}:2]");
    eventually("the editor has run", || {
        fs::read_to_string(world.home("opened")).is_ok_and(|text| text == expected)
    });
    assert!(!world.path("pwned").exists());
}

#[test]
fn an_edit_in_vim_shows_when_the_list_comes_back() {
    let world = world();
    let Some(terminal) = Terminal::run(&world, "EDITOR='vim --clean' karp -Q needle | cat")
        .filter(|_| world.has_program("vim"))
    else {
        return;
    };
    terminal.shows(&["3 lines"]).keys(&["Down", "Enter"]).shows(&["\"a.rs\" 3L"]);
    terminal.keys(&["dd:wq", "Enter"]).shows(&["2 lines in 2 files", "!NEEDLE"]);
    terminal.keys(&["Escape"]).shows(&["restored 0"]);
}

#[test]
fn the_terminal_is_restored_however_it_ends() {
    let mut endings = vec![("C-c", 130), ("TERM", 143), ("HUP", 129)];
    endings.extend(cfg!(debug_assertions).then_some(("F12", 101)));
    for (ending, code) in endings {
        let world = World::with(&[("a", "needle\n")]);
        let Some(terminal) = Terminal::run(&world, "KARP_TEST_PANIC=1 karp -Q needle") else {
            return;
        };
        terminal.shows(&["1 line"]);
        if matches!(ending, "TERM" | "HUP") {
            terminal.signal(ending)
        } else {
            _ = terminal.keys(&[ending])
        }
        terminal.shows(&[&format!("restored {code}"), "!text> "]);
        assert_eq!(terminal.tmux(&["display", "-p", "#{alternate_on}#{cursor_flag}"]), "01\n");
    }
}

#[test]
fn it_ends_when_its_terminal_is_closed() {
    let world = world();
    // The shell outlives the terminal, and passes no signal on.
    let line = "trap '' HUP; karp -Q needle; echo $? > ../code; exit";
    let Some(terminal) = Terminal::run(&world, line) else { return };
    terminal.shows(&["3 lines"]);
    drop(terminal);
    eventually("karp has ended", || {
        fs::read_to_string(world.path("../code")).is_ok_and(|code| !code.is_empty())
    });
}

#[test]
fn a_million_matches_are_counted_and_not_kept() {
    let world = World::with(&[("a", &"needle\n".repeat(1_000_000))]);
    let Some(terminal) = Terminal::run(&world, "karp -Q needle") else { return };
    terminal.shows(&["1000000 lines in 1 file", "the first 10000 are listed"]);
}

#[test]
fn with_no_terminal_it_says_so() {
    World::new().karp(&["-Q"]).exits(2).says("-Q needs a terminal");
}
