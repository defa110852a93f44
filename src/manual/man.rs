//! Man pages, in roff.

use super::{Manual, Topic, VERSION};

pub(super) fn page(manual: &Manual) -> String {
    let name = manual.name;
    let mut out = format!(
        ".TH {} 1 \"\" \"karp {VERSION}\" \"User Commands\"\n.nh\n.ad l\n",
        name.to_uppercase()
    );
    out += &format!(".SH NAME\n{name} \\- {}\n.SH SYNOPSIS\n", escape(manual.summary));
    let usage: Vec<String> =
        manual.usage.iter().map(|usage| format!(".B {name}\n{}\n", line(usage))).collect();
    out += &usage.join(".br\n");
    out += &format!(".SH DESCRIPTION\n{}", paragraphs(manual.about));
    if !manual.examples.is_empty() {
        out += ".SH EXAMPLES\n";
    }
    for (task, args) in manual.examples {
        out += &format!(".TP\n\\fB{name} {}\\fR\n{}\n", escape(args), line(task));
    }
    if !manual.commands.is_empty() {
        out += &format!(".SH COMMANDS\n{}", list(manual.commands, Topic::command_form));
    }
    out += ".SH OPTIONS\n";
    for (heading, flags) in &manual.groups {
        out += &format!(".SS {heading}\n{}", list(flags, Topic::flag_form));
    }
    for (heading, text) in manual.notes {
        out += &format!(".SH {}\n{}", heading.to_uppercase(), paragraphs(text));
    }
    let others = ["karp", "karpd", "karpc"].into_iter().filter(|other| *other != name);
    let others: Vec<String> = others.map(|other| format!("\\fB{other}\\fR(1)")).collect();
    format!("{out}.SH SEE ALSO\n{}\n", others.join(", "))
}

fn list(topics: &[Topic], form: fn(&Topic) -> String) -> String {
    let entry = |topic: &Topic| {
        format!(".TP\n\\fB{}\\fR\n{}\n", escape(&form(topic)), line(&topic.description()))
    };
    topics.iter().map(entry).collect()
}

fn paragraphs(text: &str) -> String {
    text.split("\n\n")
        .map(|paragraph| line(paragraph) + "\n")
        .collect::<Vec<String>>()
        .join(".PP\n")
}

/// A line that starts with a dot or a quote would be a request.
fn line(text: &str) -> String {
    format!("\\&{}", escape(text))
}

fn escape(text: &str) -> String {
    text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq").replace('`', "\\(ga")
}
