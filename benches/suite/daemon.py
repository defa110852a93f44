"""karp through its daemon, and the other indexed tools."""

import os
import shutil
import statistics
import time
from collections.abc import Callable
from pathlib import Path

from . import setup
from .bench import SCRATCH, Bench, Command, Query, figure, memory, race
from .scan import corpus_files

INDEXABLE: tuple[str, ...] = ("rare", "common", "regex")


def processor_seconds(pid: int) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def compare(bench: Bench, tool: str, queries: list[Query], command: Callable[[Query], Command], rounds: int = 3) -> None:
    ratios: dict[Query, float] = {}
    for query in queries:
        theirs, ours = race([[bench.rg, *query.args], command(query)], rounds)
        ratios[query] = theirs / ours
        print(f"  {query}{ratios[query]:8.1f}x {ours * 1e3:9.2f} ms", flush=True)
    bench.record(tool, ratios)


def run(bench: Bench) -> None:
    os.chdir(bench.corpus)
    client: Command = [bench.karpc, "search", "--require-daemon"]
    builds, restarts, slowdowns = [], [], []
    for _ in range(3):
        scan = bench.scan_time()
        with bench.daemon(bench.corpus) as (pid, taken):
            builds.append((taken / scan, memory(pid, "VmHWM")))
            slowdowns.append(bench.scan_time() / scan)
        with bench.daemon(bench.corpus, keeps_index=True) as (_, taken):
            restarts.append(taken / scan)
    figure("first build", sorted(builds)[1][0], " scans")
    figure("first build: peak memory", max(peak for _, peak in builds), " MB")
    figure("restart", sorted(restarts)[1], " scans")
    figure("ripgrep's time beside the daemon", sorted(slowdowns)[1], "x")

    with bench.daemon(bench.corpus, keeps_index=True) as (pid, _):
        status = bench.status()
        figure("index as a share of the text", 100 * status["index_bytes"] / status["bytes"], "%")
        for query in bench.queries:
            bench.check(client, query.args)
        compare(bench, "karp", bench.queries, lambda query: [*client, *query.args])
        bench.check(client, ["--files"])
        theirs, ours = race([[bench.rg, "--files"], [*client, "--files"]], rounds=9)
        figure("--files: speed-up over ripgrep", theirs / ours, "x")
        args = bench.queries[1].args
        small, full = race([[*client, *args], [bench.karp, "--require-daemon", *args]], rounds=30)
        figure("karp's time beyond karpc's", (full - small) * 1e3, " ms")
        figure("karpc's size", bench.karpc.stat().st_size / 1e6, " MB")
        time.sleep(3)
        before = processor_seconds(pid)
        time.sleep(10)
        figure("idle: share of one core", (processor_seconds(pid) - before) * 10, "%")
        figure("idle: heap", memory(pid, "RssAnon"), " MB")


def links(bench: Bench) -> None:
    """A tree of 50,000 hard links to files outside it, as in a pnpm store or a `cp -al` snapshot."""
    os.chdir(setup.copy_of(bench.corpus, setup.CACHE / "peer-linux"))
    tree = SCRATCH / "links"
    for file in corpus_files(bench)[:50_000]:
        (tree / file).parent.mkdir(parents=True, exist_ok=True)
        os.link(file, tree / file)
    os.chdir(tree)
    with bench.daemon(tree):
        ratios: dict[Query, float] = {}
        for query in bench.queries[::2]:
            bench.check([bench.karp, "--require-daemon"], query.args)
            scan, ours = race([[bench.karp, route, *query.args] for route in ("--no-daemon", "--require-daemon")])
            ratios[query] = scan / ours
        for kind in dict.fromkeys(query.kind for query in ratios):
            mean = statistics.geometric_mean(ratio for query, ratio in ratios.items() if query.kind == kind)
            figure(f"50,000 links, {kind}: speed-up over karp's scan", mean, "x")
    shutil.rmtree(tree)
