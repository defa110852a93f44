"""Searches while a real build runs in the searched tree."""

import itertools
import os
import shutil
import signal
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from . import rows, setup, workspace
from .bench import OUTPUT, SCRATCH, Bench, Query, figure, printed, seconds

# The stretches of a build, in seconds. Then ripgrep is timed beside it. Each share of a core is
# measured over longer than the daemon rests between two checks of all stamps.
WARM_UP: float = 3
UNSEARCHED: float = 25
SEARCHED: float = 25
BETWEEN_SEARCHES: float = 0.2
CRATE: str = "crate"
LOG: Path = SCRATCH / "build.log"


@dataclass(frozen=True)
class Build:
    """Shell commands. `build` is given `-j`, and runs again after `clean` if it ends before the measurements do."""

    name: str
    folder: str
    prepare: str
    build: str
    clean: str
    needs: tuple[str, ...]
    # Each header that it needs, with its Debian package.
    headers: tuple[tuple[str, str], ...] = ()


BUILDS: list[Build] = [
    Build(
        name="make",
        folder=".",
        prepare="make defconfig",
        build="make",
        clean="make clean",
        needs=("make", "gcc", "flex", "bison", "bc"),
        headers=(("gelf.h", "libelf-dev"), ("openssl/bio.h", "libssl-dev")),
    ),
    Build(
        name="cargo build",
        folder=CRATE,
        prepare="cargo fetch",
        build="cargo build --offline --target-dir target",
        clean="cargo clean --target-dir target",
        needs=("cargo", "gcc"),
    ),
]


def require(build: Build) -> None:
    rows.require(["git", *build.needs])
    for header, package in build.headers:
        if subprocess.run(["gcc", "-E", "-"], input=f"#include <{header}>".encode(), capture_output=True).returncode:
            raise SystemExit(f"{build.name} needs {header}; on Debian, run: apt-get install {package}")


def add_crate(tree: Path) -> None:
    """Copies this project into `tree`. Its `.gitignore` comes along, and ignores `target`."""
    shutil.copytree(setup.PROJECT, tree / CRATE, ignore=shutil.ignore_patterns(".git", "target"))


@contextmanager
def started(script: str, folder: str) -> Iterator[subprocess.Popen[bytes]]:
    """Runs `script` in the user's environment, where cargo finds its toolchain. Ends all its processes afterwards."""
    # A compiler that is killed leaves its temporary files behind.
    command = ["env", f"TMPDIR={SCRATCH}", "bash", "-ec", script]
    # The build gets a process group but no session, since Linux may share the cores evenly among sessions.
    with (
        LOG.open("wb") as log,
        subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, preexec_fn=os.setpgrp
        ) as process,
    ):
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def processor_seconds(pid: int) -> float:
    """Includes the time of threads that have ended."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    user, system = fields[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


class CoreShare:
    """How much of one core a process has used since this was made."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.began = time.perf_counter()
        self.used_before = processor_seconds(pid)

    def percent(self) -> float:
        return 100 * (processor_seconds(self.pid) - self.used_before) / (time.perf_counter() - self.began)


def ripgrep_time(bench: Bench, queries: list[Query]) -> float:
    return statistics.median(seconds([bench.rg, *query.args]) for query in queries)


def search_repeatedly(bench: Bench, answers: dict[Query, bytes]) -> list[float]:
    times: list[float] = []
    turns = itertools.cycle(answers)
    end = time.perf_counter() + SEARCHED
    while time.perf_counter() < end:
        query = next(turns)
        times.append(seconds([bench.karp, "--require-daemon", *query.args]))
        if OUTPUT.read_bytes() != answers[query]:
            raise SystemExit(f"karp and ripgrep disagree on {query.args} during a build")
        time.sleep(BETWEEN_SEARCHES)
    return times


def measure(bench: Bench, row: str, daemon: int, build: Build, jobs: int, answers: dict[Query, bytes]) -> None:
    with started(build.prepare, build.folder) as process:
        if process.wait():
            raise SystemExit(f"{build.prepare} failed; see {LOG}")
    workspace.settle(bench)
    ripgrep_at_rest = ripgrep_time(bench, list(answers))
    with started(f"while true; do {build.build} -j{jobs}; {build.clean}; done", build.folder) as process:
        time.sleep(WARM_UP)
        share = CoreShare(daemon)
        time.sleep(UNSEARCHED)
        share_unsearched = share.percent()
        share = CoreShare(daemon)
        times = search_repeatedly(bench, answers)
        share_searched = share.percent()
        ripgrep_beside = ripgrep_time(bench, list(answers))
        if process.poll() is not None:
            raise SystemExit(f"{build.name} failed; see {LOG}")
    median = statistics.median(times)
    figure(f"{row}: karp, median", median * 1e3, " ms")
    figure(f"{row}: karp, 95th percentile", statistics.quantiles(times, n=20, method="inclusive")[-1] * 1e3, " ms")
    figure(f"{row}: speed-up over ripgrep at rest", ripgrep_at_rest / median, "x")
    figure(f"{row}: speed-up over ripgrep beside the build", ripgrep_beside / median, "x")
    figure(f"{row}: the daemon's share of one core, with no searches", share_unsearched, "%")
    figure(f"{row}: the daemon's share of one core, with searches", share_searched, "%")


def wanted_rows() -> list[tuple[str, Build, int]]:
    """The name, build and number of jobs of each row. With a single core, none can be left free."""
    cores = len(os.sched_getaffinity(0))
    loads = {"one core free": cores - 1, "all cores": cores}
    every = [(f"{build.name}, {load}", build, jobs) for build in BUILDS for load, jobs in loads.items() if jobs]
    return [(name, build, jobs) for name, build, jobs in every if rows.is_wanted(name)]


def run(bench: Bench) -> None:
    wanted = wanted_rows()
    if not wanted:
        return
    for _, build, _ in wanted:
        require(build)
    queries = [query for query in bench.queries if query.kind == "rare"][::2]
    with workspace.repository(bench.corpus, "worked") as tree:
        os.chdir(tree)
        add_crate(tree)
        # What the builds write is ignored or has no rare word, so these answers hold throughout.
        answers = {query: printed([bench.rg, "--sort", "path", *query.args]) for query in queries}
        with bench.daemon(tree) as (daemon, _):
            for name, build, jobs in wanted:
                measure(bench, name, daemon, build, jobs, answers)
                workspace.shell(f"git clean -qxdff -e /{CRATE}; rm -rf {CRATE}/target", tree)
