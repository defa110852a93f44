"""Searches inside the sandboxes of the real coding agents."""

import hashlib
import itertools
import os
import re
import shlex
from pathlib import Path

from . import agent_driver, rows, workspace
from .bench import SCRATCH, Bench, Command, Query

SESSIONS: int = 5
COMMANDS: int = 6
TIMER: Path = SCRATCH / "timer"
# This is bash because it starts at once. An interpreter's start would give the daemon time to catch up with the
# sandbox's changes to the tree. It reports a digest because the agents cut long output.
TIMER_SCRIPT: str = """
began=${EPOCHREALTIME/[.,]}
output=$("$@" </dev/null)
status=$? ended=${EPOCHREALTIME/[.,]}
echo "microseconds=$((ended - began)) status=$status digest=$(printf %s "$output" | sha256sum)"
"""


def session(bench: Bench, agent: str, program: Command, queries: list[Query]) -> list[tuple[float, str]]:
    """Runs each search as a command of its own. Returns the time and the output's digest for each."""
    workspace.restore(Path.cwd())
    workspace.settle(bench)
    commands = [shlex.join(map(str, ["bash", TIMER, *program, *query.args])) for query in queries]
    searches: list[tuple[float, str]] = []
    for command, output in zip(commands, agent_driver.run_session(agent, commands), strict=True):
        report = re.search(r"microseconds=(\d+) status=[01] digest=(\w+)", output)
        if not report:
            raise SystemExit(f"failed in {agent}: {command}\n{output}")
        searches.append((int(report[1]) / 1e6, report[2]))
    return searches


def compare(bench: Bench, agent: str, queries: list[Query]) -> list[tuple[float, float]]:
    """Runs a session with each tool. Returns ripgrep's time and karp's for each command."""
    ours = session(bench, agent, [bench.karp, "--require-daemon"], queries)
    theirs = session(bench, agent, [bench.rg], queries)
    workspace.restore(Path.cwd())
    for query, (_, digest) in zip(queries, ours, strict=True):
        # The shell drops the newlines at the end of an output.
        if digest != hashlib.sha256(bench.ripgrep_prints(query.args).rstrip(b"\n")).hexdigest():
            raise SystemExit(f"karp and ripgrep disagree on {query.args} in {agent}")
    return [(ripgrep, karp) for (ripgrep, _), (karp, _) in zip(theirs, ours, strict=True)]


def run(bench: Bench) -> None:
    agents = [agent for agent in agent_driver.AGENTS if rows.is_wanted(agent)]
    if not agents:
        return
    rows.require(["git"])
    for agent in agents:
        agent_driver.install(agent)
    TIMER.write_text(TIMER_SCRIPT)
    turns = itertools.cycle(query for query in bench.queries if query.kind == "rare")
    with workspace.repository(bench.corpus, "worked") as tree, bench.daemon(tree):
        os.chdir(tree)
        rows.print_heading("speed-up over ripgrep in the sandbox")
        for agent in agents:
            sessions = [compare(bench, agent, list(itertools.islice(turns, COMMANDS))) for _ in range(SESSIONS)]
            rows.print_speedups(f"{agent}, the first command", [times[0] for times in sessions])
            rows.print_speedups(f"{agent}, later commands", [pair for times in sessions for pair in times[1:]])
