//! `-h` and `--help`.

use super::{Manual, Topic, VERSION};

const WIDTH: usize = 80;

impl Manual {
    /// The short form has one line for each common flag.
    pub(crate) fn help(&self, is_full: bool) -> String {
        let name = self.name;
        let mut out = format!("{name} {VERSION}: {}\n\nUsage:\n", self.summary);
        out.extend(self.usage.iter().map(|usage| format!("  {name} {usage}\n")));
        if is_full {
            out += &paragraphs(self.about, 0);
            if !self.examples.is_empty() {
                out += "\nExamples:\n";
            }
            for (task, args) in self.examples {
                out += &format!("  {name} {args}\n{}", wrap(task, 6));
            }
        }
        section(&mut out, "Commands", self.commands, Topic::command_form, is_full);
        for (heading, flags) in &self.groups {
            section(&mut out, heading, flags, Topic::flag_form, is_full);
        }
        if !is_full {
            let tip = self.tip.map_or(String::new(), |tip| wrap(tip, 0));
            return format!("{out}\n{tip}`{name} --help` has the rest.\n");
        }
        out.extend(
            self.notes.iter().map(|(heading, text)| format!("\n{heading}:{}", paragraphs(text, 2))),
        );
        out
    }
}

fn section(
    out: &mut String,
    heading: &str,
    topics: &[Topic],
    form: fn(&Topic) -> String,
    is_full: bool,
) {
    let mut shown = topics.iter().filter(|topic| is_full || topic.is_common).peekable();
    if shown.peek().is_some() {
        *out += &format!("\n{heading}:\n");
    }
    out.extend(shown.map(|topic| match is_full {
        true => format!("  {}\n{}", form(topic), wrap(&topic.description(), 6)),
        false => format!("  {:<26} {}\n", form(topic), topic.summary),
    }));
}

fn paragraphs(text: &str, indent: usize) -> String {
    text.split("\n\n").map(|paragraph| format!("\n{}", wrap(paragraph, indent))).collect()
}

fn wrap(text: &str, indent: usize) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + 1 + word.len() <= WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("{:indent$}{word}", "")),
        }
    }
    lines.join("\n") + "\n"
}
