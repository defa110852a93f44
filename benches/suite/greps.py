"""grep's dialect: against GNU grep, and as the real coding agents type their searches."""

import hashlib
import itertools
import os
import random
import re
import shlex
import shutil
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

from . import agent_driver, rows, setup, workspace
from .bench import ENVIRONMENT, SCRATCH, Bench, Command, figure, printed, race

FILES: int = 10_000
SEARCHES: int = 60
# What each agent types, with a place for the pattern.
TYPED: dict[str, list[str]] = {
    "Claude Code": ["grep -rn {} .", "grep -rn {} --include='*.c' --include='*.h' ."],
    "Codex": ["rg -n {}", "rg -n {} -g '*.c' -g '*.h' ."],
}
# The command runs in the agent's own shell, since its `grep` and `rg` are functions there.
TIMED: str = (
    "began=${{EPOCHREALTIME/[.,]}}; output=$({} </dev/null); ended=${{EPOCHREALTIME/[.,]}}; "
    'echo "microseconds=$((ended - began)) digest=$(printf "%s\\n" "$output" | sort | sha256sum)"'
)


def excerpt(tree: Path) -> Path:
    """A lasting tree of `FILES` files, taken evenly from `tree`."""
    path = setup.CACHE / "ten-thousand"
    if not path.exists():
        files = sorted(file for file in tree.rglob("*") if ".git" not in file.parts and file.is_file())
        for file in random.Random(1).sample(files, FILES):
            copy = path / file.relative_to(tree)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        setup.call("git", "init", "-q", cwd=path)
    return path


def command_lines(tree: Path) -> Iterator[list[str]]:
    """Searches for the tree's own identifiers, with flags about as often as agents use them."""
    dice = random.Random(2)
    sources = sorted(tree.rglob("*.c"))
    while True:
        text = dice.choice(sources).read_text(errors="replace")
        names = sorted(set(re.findall(r"\b[a-z]+(?:_[a-z0-9]+)+\b", text)))
        if len(names) < 5:
            continue
        words = dice.sample(names, dice.choice([1, 1, 2, 3, 4]))
        if dice.random() < 0.2:
            words[0] = dice.choice([r"\b{}\b", "static.*{}", r"{}\s*=", "^int {}"]).format(words[0])
        flags = [dice.choice(["-rn"] * 8 + ["-rl", "-rni"])]
        flags += dice.choice([[], ["--include=*.c"], ["--include=*.c", "--include=*.h"]])
        flags += dice.choice([[]] * 6 + [["-A3"]])
        yield [*flags, "-E", "|".join(words), "."] if dice.random() < 0.2 else [*flags, r"\|".join(words), "."]


def sorted_lines(command: Command) -> list[bytes]:
    return sorted(printed(command).splitlines())


def against_gnu(bench: Bench) -> None:
    grep = shutil.which("grep") or "grep"
    tree = excerpt(bench.corpus)
    os.chdir(tree)
    ENVIRONMENT["LANG"] = "C.UTF-8"
    ratios: list[float] = []
    with bench.daemon(tree):
        for args in itertools.islice(command_lines(tree), SEARCHES):
            ours: Command = [bench.karp, "--grep", *args]
            if sorted_lines(ours) != sorted_lines([grep, *args]):
                raise SystemExit(f"karp and grep disagree on {args}")
            theirs, karp = race([[grep, *args], ours], rounds=2)
            ratios.append(theirs / karp)
        figure(f"{SEARCHES} recursive greps: speed-up over GNU grep", statistics.geometric_mean(ratios), "x")
        figure("the least of them", min(ratios), "x")
        args = ["-c", "include", str(min(tree.rglob("*.c")))]
        theirs, karp = race([[grep, *args], [bench.karp, "--grep", *args]], rounds=30)
        figure("a grep that is handed over: time added", (karp - theirs) * 1e3, " ms")
    del ENVIRONMENT["LANG"]


def session(agent: str, commands: list[str]) -> list[tuple[float, str]]:
    """Each command's time, and the digest of its sorted lines."""
    results: list[tuple[float, str]] = []
    for output in agent_driver.run_session(agent, [TIMED.format(command) for command in commands]):
        report = re.search(r"microseconds=(\d+) digest=(\w+)", output)
        if not report:
            raise SystemExit(f"failed in {agent}:\n{output}")
        results.append((int(report[1]) / 1e6, report[2]))
    return results


def as_typed(bench: Bench) -> None:
    """The same commands before and after `karpc setup --agents`."""
    agents = [agent for agent in agent_driver.AGENTS if rows.is_wanted(agent)]
    words = [query.pattern for query in bench.queries if query.kind == "rare" and query.pattern.isidentifier()]
    patterns = {"Claude Code": [*words[:4], r"\|".join(words[4:7])], "Codex": [*words[:4], "|".join(words[4:7])]}
    commands = {
        agent: [form.format(shlex.quote(pattern)) for form in TYPED[agent] for pattern in patterns[agent]]
        for agent in agents
    }
    shutil.rmtree(SCRATCH / "home", ignore_errors=True)
    for agent in agents:
        agent_driver.install(agent)
    with workspace.repository(bench.corpus, "worked") as tree:
        os.chdir(tree)
        before = {agent: session(agent, commands[agent]) for agent in agents}
        rows.print_heading("speed-up over the agent's own search")
        for agent in agents:
            subprocess.run([bench.karpc, "setup", "--agents"], env=ENVIRONMENT, check=True, capture_output=True)
            try:
                # To keep it offline, all of the agent runs in a sandbox, so its hook cannot ask for an index.
                subprocess.run([bench.karpc, "add", tree], env=ENVIRONMENT, check=True, capture_output=True)
                workspace.settle(bench)
                after = session(agent, commands[agent])
            finally:
                subprocess.run([bench.karpc, "setup", "--undo"], env=ENVIRONMENT, check=True, capture_output=True)
            nothing = hashlib.sha256(b"\n").hexdigest()
            digests = [digest for _, digest in after]
            if digests != [digest for _, digest in before[agent]] or set(digests) == {nothing}:
                raise SystemExit(f"{agent} gets other lines from karp than from its own search, or none")
            pairs = zip(before[agent], after, strict=True)
            rows.print_speedups(agent, [(theirs, ours) for (theirs, _), (ours, _) in pairs])
