"""Searches for which neither the tree's text nor the index is in the page cache."""

import itertools
import os
import statistics
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from .baseline import baseline_daemon
from .bench import OUTPUT, SCRATCH, Bench, Command, Isolated, Query, figure, running, seconds
from .clients import comparable
from .scan import corpus_files

ROUNDS: int = 3


def evict(files: Sequence[Path]) -> None:
    """Needs no privilege, so folders and inodes stay cached."""
    indexes = [path for home in SCRATCH.glob("home*") for path in home.rglob("*.store/*")]
    for path in [*files, *indexes]:
        descriptor = os.open(path, os.O_RDONLY)
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(descriptor)


def new_daemon(bench: Bench, command: Command) -> AbstractContextManager[object]:
    """One for the build that `command` runs. An older one would have pages mapped, and those cannot be evicted."""
    karp = Path(command[0])
    daemon: list[str | Path] = [karp.with_name("karpd"), bench.corpus]
    wait: list[str | Path] = [karp.with_name("karpc"), "wait"]
    return running(Isolated(daemon), Isolated(wait)) if isinstance(command, Isolated) else running(daemon, wait)


def cold_seconds(bench: Bench, commands: Sequence[Command], files: Sequence[Path], by_daemon: bool) -> list[float]:
    """Median times. The commands take turns. Ends the run unless each finds what ripgrep does."""
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(ROUNDS):
        for command, taken in zip(commands, times, strict=True):
            expected = comparable(bench.ripgrep_prints([str(arg) for arg in command[1:]]))
            with new_daemon(bench, command) if by_daemon else nullcontext():
                # Only clean pages can be evicted.
                os.sync()
                evict(files)
                taken.append(seconds(command))
                if comparable(OUTPUT.read_bytes()) != expected:
                    raise SystemExit(f"ripgrep disagrees with {command}")
    return [statistics.median(taken) for taken in times]


def compare(bench: Bench, queries: list[Query], files: Sequence[Path], scan: float, by_daemon: bool) -> None:
    """Times some queries of one class, by this build and by any baseline."""
    rows: list[list[float]] = []
    for query in queries:
        commands: list[Command] = [[bench.karp, *query.args]]
        if bench.baseline:
            commands.append(Isolated([bench.baseline / "karp", *query.args]))
        rows.append(cold_seconds(bench, commands, files, by_daemon))
    ours, *others = (statistics.geometric_mean(column) for column in zip(*rows, strict=True))
    name = f"{'by the daemon' if by_daemon else 'no daemon'}, {queries[0].kind}"
    figure(f"{name}: speed-up over a cold ripgrep", scan / ours, "x")
    for other in others:
        figure(f"{name}: time as a share of the baseline's", 100 * ours / other, "%")


def run(bench: Bench) -> None:
    os.chdir(bench.corpus)
    files = corpus_files(bench)
    samples = [[query for query in bench.queries if query.kind == kind][::3] for kind in ("rare", "common")]
    # The answers are taken and the indexes built while the cache is still warm.
    for query in itertools.chain(*samples):
        bench.ripgrep_prints(query.args)
    with bench.daemon(bench.corpus), baseline_daemon(bench, bench.corpus):
        pass
    [scan] = cold_seconds(bench, [[bench.rg, *samples[0][0].args]], files, by_daemon=False)
    for by_daemon in (True, False):
        for queries in samples:
            compare(bench, queries, files, scan, by_daemon)
