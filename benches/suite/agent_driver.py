"""Installs the real coding agents, and has them run commands in their sandboxes, offline.

`run_session` starts this module as a program in a new network namespace. There the scripted model is all
that the agent can reach.
"""

import json
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from . import rows, scripted_model, setup
from .bench import ENVIRONMENT

FOLDER: Path = setup.CACHE / "agents"
MODULES: Path = FOLDER / "node_modules"
PROMPT: str = "Search the tree."
SESSION_TIMEOUT: float = 300
# bubblewrap brings up the loopback interface of the new namespace.
OFFLINE: list[str] = ["bwrap", "--dev-bind", "/", "/", "--unshare-net", "--die-with-parent", "--"]


def claude_command(program: str, url: str) -> list[str]:
    settings = {"permissions": {"allow": ["Bash"]}, "sandbox": {"enabled": True, "failIfUnavailable": True}}
    variables = [f"ANTHROPIC_BASE_URL={url}", "ANTHROPIC_API_KEY=none", "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1"]
    return ["env", *variables, program, "--print", PROMPT, "--settings", json.dumps(settings)]


def codex_command(program: str, url: str) -> list[str]:
    settings = {
        "model": "script",
        "model_provider": "script",
        "model_providers.script.name": "script",
        "model_providers.script.base_url": f"{url}/v1",
        "model_providers.script.wire_api": "responses",
        "sandbox_mode": "workspace-write",
        # The benchmark's home is usually under /tmp, and must be read-only, as a real home is.
        "sandbox_workspace_write.exclude_slash_tmp": True,
        "analytics.enabled": False,
        "check_for_update_on_startup": False,
    }
    return [program, "exec", *(f"--config={key}={json.dumps(value)}" for key, value in settings.items()), PROMPT]


@dataclass(frozen=True)
class Agent:
    package: str
    version: str
    # Where npm puts the native program, as a glob.
    program: str
    # The command line, given the program and the model's address.
    command: Callable[[str, str], list[str]]


AGENTS: dict[str, Agent] = {
    "Claude Code": Agent(
        "@anthropic-ai/claude-code", "2.1.357", "@anthropic-ai/claude-code-linux-*/claude", claude_command
    ),
    "Codex": Agent("@openai/codex", "0.177.3", "@openai/codex-linux-*/vendor/*/*/codex", codex_command),
}


def install(name: str) -> None:
    rows.require(["bwrap", "socat"])
    agent = AGENTS[name]
    manifest = MODULES / agent.package / "package.json"
    if not manifest.exists() or json.loads(manifest.read_text())["version"] != agent.version:
        rows.require(["npm"])
        flags = ["--silent", "--ignore-scripts", "--save-exact"]
        setup.call("npm", "install", *flags, "--prefix", FOLDER, f"{agent.package}@{agent.version}")


def run_session(name: str, commands: list[str]) -> list[str]:
    """Has an agent run `commands` in the working directory. Returns what it told the model of each."""
    driver = [*OFFLINE, sys.executable, "-Bm", __name__, name, *commands]
    environment = {**ENVIRONMENT, "PYTHONPATH": str(setup.PROJECT / "benches"), "KARP_BENCH_DIR": str(setup.CACHE)}
    done = subprocess.run(driver, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"a session of {name} failed:\n{done.stderr}")
    outputs: list[str] = json.loads(done.stdout)
    return outputs


def main() -> None:
    name, *commands = sys.argv[1:]
    agent = AGENTS[name]
    script = scripted_model.Script(commands)
    server = scripted_model.server_for(script)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    command = agent.command(str(min(MODULES.glob(agent.program))), f"http://127.0.0.1:{server.server_port}")
    environment = {**ENVIRONMENT, "SHELL": "/bin/bash", "LANG": "C.UTF-8"}
    subprocess.run(command, env=environment, stdout=sys.stderr, timeout=SESSION_TIMEOUT)
    if len(script.outputs) != len(commands):
        raise SystemExit(f"it ran {len(script.outputs)} of {len(commands)} commands")
    print(json.dumps(script.outputs))


if __name__ == "__main__":
    main()
