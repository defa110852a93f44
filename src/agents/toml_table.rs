//! Adding karp's table to Codex's `config.toml`, and taking it out again, with no other change.

use anyhow::{Context, Result, ensure};
use toml::{Table, Value};

const SERVERS: &str = "mcp_servers";
const HEADER: &str = "[mcp_servers.karp]";

fn parse(text: &str) -> Result<Table> {
    text.parse().map_err(|error: toml::de::Error| anyhow::anyhow!("{}", error.message()))
}

/// The command of the server named karp, if there is such a server.
pub(super) fn command(text: &str) -> Result<Option<String>> {
    let table = parse(text)?;
    let server = table.get(SERVERS).and_then(|servers| servers.get("karp"));
    Ok(server
        .map(|server| server.get("command").and_then(Value::as_str).unwrap_or_default().into()))
}

pub(super) fn with_server(text: &str, command: &str) -> Result<String> {
    let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let gap = if text.is_empty() { "" } else { line_end };
    // A JSON string is a TOML string too.
    let command = serde_json::to_string(command)?;
    let edited = format!("{text}{gap}{HEADER}{line_end}command = {command}{line_end}");
    parse(&edited).with_context(|| format!("a table cannot be added to its {SERVERS}"))?;
    Ok(edited)
}

/// Takes out the server's table and those below it. Comments after them stay.
pub(super) fn without_server(text: &str) -> Result<String> {
    let mut kept = String::new();
    let mut is_inside = false;
    for line in text.split_inclusive('\n') {
        let content = line.trim();
        if content.starts_with('[') {
            is_inside = content.starts_with(HEADER) || content.starts_with("[mcp_servers.karp.");
        }
        if content.starts_with(HEADER) && !kept.is_empty() {
            let gap = if kept.ends_with("\r\n") { "\r\n" } else { "\n" };
            kept.truncate(kept.len() - gap.len());
        } else if !is_inside || content.is_empty() || content.starts_with('#') {
            // The gap that was taken out may have been the end of a line.
            kept.extend((!kept.is_empty() && !kept.ends_with('\n')).then_some('\n'));
            kept += line;
        }
    }
    let others = |text: &str| -> Result<Table> {
        let mut table = parse(text)?;
        if let Some(Value::Table(mut servers)) = table.remove(SERVERS) {
            servers.remove("karp");
            table.extend((!servers.is_empty()).then(|| (SERVERS.into(), servers.into())));
        }
        Ok(table)
    };
    let is_right = others(&kept).ok() == Some(others(text)?) && command(&kept)?.is_none();
    ensure!(is_right, "its table {HEADER} has been rewritten in another form");
    Ok(kept)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_comes_out_as_it_went_in() {
        for text in ["", "a = 1", "# mine\r\n[mcp_servers.x]\r\ncommand = 'y'\r\n\r\n"] {
            let edited = with_server(text, "/a \"b\"/karp-mcp").unwrap();
            assert_eq!(command(&edited).unwrap().unwrap(), "/a \"b\"/karp-mcp");
            assert_eq!(without_server(&edited).unwrap(), text);
        }
    }

    #[test]
    fn tables_that_were_added_later_stay() {
        let later = "\n# trusted\n[projects.'/a']\ntrust = true\n";
        let edited = with_server("a = 1\n", "karp-mcp").unwrap() + later;
        assert_eq!(without_server(&edited).unwrap(), format!("a = 1\n{later}"));
    }
}
