//! Shell completions. After `karpc search`, each hands over to karp's own.

use super::{Manual, Offer, Topic};

/// Every spelling of a flag, with whether it takes a value.
fn spellings(flag: &Topic) -> Vec<(String, bool)> {
    let takes_value = flag.value.is_some();
    let short = flag.short.map(|short| (format!("-{short}"), takes_value));
    let negation = flag.negation.map(|negation| (format!("--{negation}"), false));
    [Some((format!("--{}", flag.name), takes_value)), short, negation]
        .into_iter()
        .flatten()
        .collect()
}

fn words(manual: &Manual) -> Vec<String> {
    manual.flags().flat_map(spellings).map(|(word, _)| word).collect()
}

fn types_command(manual: &Manual) -> String {
    format!("{} --type-list | cut -d: -f1", manual.name)
}

pub(super) fn bash(manual: &Manual) -> String {
    let name = manual.name;
    let mut out = format!(
        "_{name}() {{\n  local cur=${{COMP_WORDS[COMP_CWORD]}} prev=${{COMP_WORDS[COMP_CWORD-1]}}\n"
    );
    out += "  [[ $cur == = ]] && cur=\n";
    out += "  [[ $prev == = ]] && prev=${COMP_WORDS[COMP_CWORD-2]}\n  COMPREPLY=()\n";
    let reply =
        |words: &str| format!("mapfile -t COMPREPLY < <(compgen -W \"{words}\" -- \"$cur\")");
    if !manual.commands.is_empty() {
        let commands: Vec<&str> = manual.commands.iter().map(|command| command.name).collect();
        out += &format!(
            "  if ((COMP_CWORD == 1)) && [[ $cur != -* ]]; then\n    {}\n    return\n",
            reply(&commands.join(" "))
        );
        out += "  elif [[ ${COMP_WORDS[1]} == search ]]; then\n";
        out += "    declare -F _karp >/dev/null || eval \"$(karp --generate complete-bash)\"\n";
        out += "    _karp\n    return\n  fi\n";
    }
    out += "  case $prev in\n";
    for flag in manual.flags() {
        let offered = match flag.offer {
            Offer::Choices(choices) => choices.join(" "),
            Offer::Types => format!("$({})", types_command(manual)),
            Offer::Nothing | Offer::Files => continue,
        };
        let names: Vec<String> = spellings(flag)
            .into_iter()
            .filter_map(|(word, has_value)| has_value.then_some(word))
            .collect();
        out += &format!("    {}) {}; return ;;\n", names.join(" | "), reply(&offered));
    }
    out += &format!(
        "  esac\n  if [[ $cur == -* ]]; then\n    {}\n  fi\n}}\n",
        reply(&words(manual).join(" "))
    );
    format!("{out}complete -o bashdefault -o default -F _{name} {name}\n")
}

pub(super) fn zsh(manual: &Manual) -> String {
    let name = manual.name;
    let quote = |text: &str| {
        let text = text.replace('\\', "\\\\").replace('\'', "'\\''");
        text.replace('[', "\\[").replace(']', "\\]").replace(':', "\\:")
    };
    let only_folders = if manual.takes_folders { " -/" } else { "" };
    let mut out = format!("#compdef {name}\n\n_{name}() {{\n");
    if !manual.commands.is_empty() {
        out += "  if ((CURRENT > 2)) && [[ $words[2] == search ]]; then\n";
        out += "    shift words\n    ((CURRENT--))\n    words[1]=karp\n";
        out += "    _normal\n    return\n  fi\n";
    }
    out += "  _arguments -s -S \\\n";
    for flag in manual.flags() {
        let action = match flag.offer {
            Offer::Nothing => " ".into(),
            Offer::Files => "_files".into(),
            Offer::Types => format!("{{compadd -- $({})}}", quote(&types_command(manual))),
            Offer::Choices(choices) => format!("({})", choices.join(" ")),
        };
        for (word, takes_value) in spellings(flag) {
            let is_negation =
                word.strip_prefix("--").is_some_and(|word| Some(word) == flag.negation);
            let summary =
                if is_negation { format!("Undo --{}.", flag.name) } else { quote(flag.summary) };
            let joiner = if word.starts_with("--") { '=' } else { '+' };
            out += &match flag.value.filter(|_| takes_value) {
                Some(value) => format!("    '*{word}{joiner}[{summary}]:{value}:{action}' \\\n"),
                None => format!("    '*{word}[{summary}]' \\\n"),
            };
        }
    }
    if !manual.commands.is_empty() {
        let commands: Vec<&str> = manual.commands.iter().map(|command| command.name).collect();
        out += &format!("    '1:command:({})' \\\n", commands.join(" "));
    }
    out += &format!("    '*:path:_files{only_folders}'\n}}\n\n");
    out += &format!("if [[ $funcstack[1] == _{name} ]]; then\n  _{name} \"$@\"\n");
    format!("{out}else\n  compdef _{name} {name}\nfi\n")
}

pub(super) fn fish(manual: &Manual) -> String {
    let start = format!("complete -c {}", manual.name);
    let quote = |text: &str| format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"));
    let mut out = String::new();
    for command in manual.commands {
        let name = command.name;
        let summary = quote(command.summary);
        out += &format!("{start} -f -n __fish_use_subcommand -a {name} -d {summary}\n");
    }
    if !manual.commands.is_empty() {
        let handover =
            r#"(complete -C (commandline -cp | string replace -r '^.*?\ssearch\s' 'karp '))"#;
        out +=
            &format!("{start} -f -n '__fish_seen_subcommand_from search' -a {}\n", quote(handover));
    }
    let start = if manual.commands.is_empty() {
        start
    } else {
        format!("{start} -n 'not __fish_seen_subcommand_from search'")
    };
    if manual.takes_folders {
        out += &format!("{start} -f -a '(__fish_complete_directories)'\n");
    }
    for flag in manual.flags() {
        let short = flag.short.map_or(String::new(), |short| format!(" -s {short}"));
        let value = match flag.offer {
            _ if flag.value.is_none() => String::new(),
            Offer::Nothing => " -x".into(),
            Offer::Files => " -r -F".into(),
            Offer::Types => format!(" -x -a '({})'", types_command(manual)),
            Offer::Choices(choices) => format!(" -x -a '{}'", choices.join(" ")),
        };
        out += &format!("{start}{short} -l {}{value} -d {}\n", flag.name, quote(flag.summary));
        out.extend(
            flag.negation
                .map(|negation| format!("{start} -l {negation} -d 'Undo --{}.'\n", flag.name)),
        );
    }
    out
}

pub(super) fn powershell(manual: &Manual) -> String {
    let commands = manual.commands.iter().map(|command| command.name.to_owned());
    let words: Vec<String> =
        commands.chain(words(manual)).map(|word| format!("'{word}'")).collect();
    format!(
        "Register-ArgumentCompleter -Native -CommandName '{}' -ScriptBlock {{\n  param($typed)\n  \
         @({}) | Where-Object {{ $typed -and $_.StartsWith($typed) }}\n}}\n",
        manual.name,
        words.join(", "),
    )
}
