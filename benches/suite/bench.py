"""Timing whole processes, and a private daemon to time them against."""

import json
import os
import re
import shutil
import signal
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import results
from .setup import CACHE

Command = Sequence[str | Path]
ABSENT: str = "a_word_that_is_not_there"
SCRATCH: Path = CACHE / "scratch"
OUTPUT: Path = SCRATCH / "output"
ENVIRONMENT: dict[str, str] = {
    "PATH": os.environ["PATH"],
    "HOME": str(SCRATCH / "home"),
    "XDG_RUNTIME_DIR": str(SCRATCH / "run"),
    "KARP_AUTO_START": "0",
}


@dataclass(frozen=True)
class Query:
    kind: str
    flags: str
    pattern: str

    @property
    def args(self) -> list[str]:
        return ["-n", *self.flags.split(), "-e", self.pattern]

    def __str__(self) -> str:
        return f"{self.kind:12}{self.flags:4}{self.pattern[:40]:41}"


def read_queries(path: Path) -> list[Query]:
    return [Query(*line.split("\t")) for line in path.read_text().splitlines() if line and not line.startswith("#")]


class Isolated(list[str | Path]):
    """A command with a home and a daemon apart from the others'."""

    environment: dict[str, str] = {**ENVIRONMENT, "HOME": str(SCRATCH / "home2"), "XDG_RUNTIME_DIR": str(SCRATCH / "run2")}


def environment_of(command: Command) -> dict[str, str]:
    return command.environment if isinstance(command, Isolated) else ENVIRONMENT


def spawn(command: Command, output: int) -> int:
    streams = [(os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0), (os.POSIX_SPAWN_DUP2, output, 1)]
    return os.posix_spawn(command[0], list(command), environment_of(command), file_actions=streams)


def seconds(command: Command, may_fail: bool = False) -> float:
    """One run, from its start to its end, with its output going to a file."""
    OUTPUT.unlink(missing_ok=True)
    with OUTPUT.open("wb") as output:
        began = time.perf_counter()
        _, status = os.waitpid(spawn(command, output.fileno()), 0)
        taken = time.perf_counter() - began
    if os.waitstatus_to_exitcode(status) not in ((0, 1, 2) if may_fail else (0, 1)):
        raise SystemExit(f"failed: {command}")
    return taken


def race(commands: Sequence[Command], rounds: int = 3, may_fail: bool = False) -> list[float]:
    """Median times. The commands take turns, and one that is quick runs several times a turn."""
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(rounds):
        for command, own in zip(commands, times):
            turn = [seconds(command, may_fail)]
            while sum(turn) < 0.1 and len(turn) < 15:
                turn.append(seconds(command, may_fail))
            own += turn
    return [statistics.median(own) for own in times]


def printed(command: Command) -> bytes:
    seconds(command)
    return OUTPUT.read_bytes()


def memory(pid: int, field: str) -> float:
    """A figure of /proc/PID/status, in MB."""
    found = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def peak_memory(command: Command) -> float:
    """Sampled, since what `wait4` reports includes this process's own."""
    with OUTPUT.open("wb") as output:
        pid, peak = spawn(command, output.fileno()), 0.0
        while os.waitpid(pid, os.WNOHANG)[0] == 0:
            peak = max(peak, memory(pid, "VmHWM"))
            time.sleep(0.01)
    return peak


def figure(name: str, value: float, unit: str = "") -> None:
    results.note(name, value, unit)
    print(f"  {name:66}{value:10.2f}{unit}", flush=True)


class Bench:
    def __init__(self, programs: Path, ripgrep: Path, corpus: Path, queries: Path, baseline: Path | None) -> None:
        self.baseline = baseline
        self.sandbox: Path | None = None
        self.karp, self.karpd, self.karpc = (programs / name for name in ("karp", "karpd", "karpc"))
        self.rg, self.corpus = ripgrep, corpus
        self.queries = read_queries(queries)
        self.expected: dict[tuple[str, ...], bytes] = {}
        shutil.rmtree(SCRATCH, ignore_errors=True)
        (SCRATCH / "run").mkdir(parents=True)

    def ripgrep_prints(self, args: Sequence[str]) -> bytes:
        key = (os.getcwd(), *args)
        if key not in self.expected:
            self.expected[key] = printed([self.rg, "--sort", "path", *args])
        return self.expected[key]

    def check(self, karp: Command, args: Sequence[str]) -> None:
        """Ends the run unless karp prints what `rg --sort path` does."""
        if printed([*karp, *args]) != self.ripgrep_prints(args):
            raise SystemExit(f"karp and ripgrep disagree on {args}")

    def record(self, tool: str, ratios: dict[Query, float]) -> None:
        for kind in dict.fromkeys(query.kind for query in ratios):
            mean = statistics.geometric_mean(ratio for query, ratio in ratios.items() if query.kind == kind)
            figure(f"{tool}, {kind}: speed-up over ripgrep", mean, "x")

    def scan_time(self) -> float:
        """The unit of "scans": one `rg -n` in the working directory."""
        return race([[self.rg, "-n", ABSENT]], rounds=5)[0]

    def status(self) -> dict[str, Any]:
        return json.loads(printed([self.karpc, "status", "--json"]))["roots"][0]

    @contextmanager
    def daemon(self, root: Path, keeps_index: bool = False) -> Iterator[tuple[int, float]]:
        """Yields the daemon's pid, and the time from its start until `root` was fully indexed."""
        if not keeps_index:
            shutil.rmtree(SCRATCH / "home", ignore_errors=True)
        with running([self.karpd, root], [self.karpc, "wait"]) as started:
            yield started


@contextmanager
def running(daemon: Command, wait: Command) -> Iterator[tuple[int, float]]:
    """Yields a daemon's pid, and the time from its start until `wait` succeeded."""
    began, environment = time.perf_counter(), environment_of(daemon)
    with (SCRATCH / "log").open("ab") as log, subprocess.Popen(daemon, env=environment, stderr=log) as karpd:
        try:
            while subprocess.run(wait, env=environment, capture_output=True).returncode:
                if karpd.poll() is not None:
                    raise SystemExit(f"karpd ended; see {log.name}")
                time.sleep(0.002)
            yield karpd.pid, time.perf_counter() - began
        finally:
            karpd.send_signal(signal.SIGTERM)
