//! `karp-mcp`, as a client meets it. `.ci/mcp` tries it with the official Python client too.

mod basics;
#[cfg(feature = "definitions")]
mod first_reply;
mod habits;

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::world::{Run, Running, World};

struct Client {
    server: Running,
    last_id: u64,
}

impl Client {
    fn start(world: &World, folders: &[&str]) -> Self {
        Self::start_with(world.program("karp-mcp", folders), json!({}))
    }

    fn start_with(mut command: Command, capabilities: Value) -> Self {
        let server = command.stdin(Stdio::piped()).running();
        let mut client = Self { server, last_id: 0 };
        let info = json!({"name": "test", "version": "1"});
        let params = json!({"protocolVersion": "2025-11-25", "capabilities": capabilities, "clientInfo": info});
        assert_eq!(client.ask("initialize", params)["result"]["protocolVersion"], "2025-11-25");
        client.send(json!({"method": "notifications/initialized"}));
        client
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        writeln!(self.server.child.stdin.as_ref().unwrap(), "{message}").unwrap();
    }

    fn ask(&mut self, method: &str, params: Value) -> Value {
        self.last_id += 1;
        self.send(json!({"id": self.last_id, "method": method, "params": params}));
        let reply: Value = serde_json::from_str(&self.server.line()).unwrap();
        assert_eq!(reply["id"], self.last_id, "{reply}");
        reply
    }

    fn call(&mut self, tool: &str, arguments: Value) -> Result<String, String> {
        let result =
            &self.ask("tools/call", json!({"name": tool, "arguments": arguments}))["result"];
        let text = result["content"][0]["text"].as_str().unwrap().to_owned();
        if result["isError"] == true { Err(text) } else { Ok(text) }
    }

    /// The reply without the totals and definitions above its results.
    #[track_caller]
    fn results(&mut self, arguments: Value) -> String {
        let reply = self.search(arguments);
        reply
            .split_once("]\n\n")
            .filter(|_| reply.starts_with('['))
            .map_or(&*reply, |(_, rest)| rest)
            .into()
    }

    #[track_caller]
    fn search(&mut self, arguments: Value) -> String {
        self.call("search", arguments).unwrap()
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "{part:?} is not in {text:?}"));
}
