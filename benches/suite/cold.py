"""Searches for which neither the tree's text nor the index is in the page cache."""

import os
import statistics
from collections.abc import Sequence
from pathlib import Path

from .baseline import baseline_daemon
from .bench import SCRATCH, Bench, Command, Isolated, Query, figure, printed, seconds
from .scan import corpus_files

ROUNDS: int = 3


def evict(files: Sequence[Path]) -> None:
    """Needs no privilege, so folders and inodes stay cached, as do the pages that a daemon has mapped."""
    indexes = [path for home in SCRATCH.glob("home*") for path in home.rglob("*.store/*")]
    for path in [*files, *indexes]:
        descriptor = os.open(path, os.O_RDONLY)
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(descriptor)


def cold_seconds(commands: Sequence[Command], files: Sequence[Path]) -> list[float]:
    """Median times. The commands take turns."""
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(ROUNDS):
        for command, taken in zip(commands, times, strict=True):
            evict(files)
            taken.append(seconds(command))
    return [statistics.median(taken) for taken in times]


def sample(bench: Bench, kind: str) -> list[Query]:
    return [query for query in bench.queries if query.kind == kind][::3]


def compare(bench: Bench, route: str, kind: str, files: Sequence[Path], scan: float) -> None:
    """Times a sample of one class of queries, by this build and by any baseline."""
    rows: list[list[float]] = []
    for query in sample(bench, kind):
        commands: list[Command] = [[bench.karp, *query.args]]
        if bench.baseline:
            commands.append(Isolated([bench.baseline / "karp", *query.args]))
        rows.append(cold_seconds(commands, files))
        evict(files)
        if printed(commands[0]) != bench.ripgrep_prints(query.args):
            raise SystemExit(f"karp and ripgrep disagree on {query.args}")
    ours, *others = (statistics.geometric_mean(column) for column in zip(*rows, strict=True))
    figure(f"{route}, {kind}: speed-up over a cold ripgrep", scan / ours, "x")
    for other in others:
        figure(f"{route}, {kind}: time as a share of the baseline's", 100 * ours / other, "%")


def run(bench: Bench) -> None:
    os.chdir(bench.corpus)
    files = corpus_files(bench)
    # The answers are taken while the cache is still warm.
    for query in sample(bench, "rare") + sample(bench, "common"):
        bench.ripgrep_prints(query.args)
    with bench.daemon(bench.corpus), baseline_daemon(bench, bench.corpus):
        # Only clean pages can be evicted.
        os.sync()
        [scan] = cold_seconds([[bench.rg, *bench.queries[0].args]], files)
        compare(bench, "by the daemon", "rare", files, scan)
        compare(bench, "by the daemon", "common", files, scan)
    compare(bench, "no daemon", "rare", files, scan)
    compare(bench, "no daemon", "common", files, scan)
