"""What further working trees of a repository cost."""

import json
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from . import setup
from .bench import SCRATCH, Bench, figure, memory, printed, seconds
from .daemon import processor_seconds
from .scan import corpus_files

MANY: int = 100
IN_USE: int = 5
FILES: int = 10_000


def cache_size() -> int:
    while True:
        # The daemon may delete a file just as it is counted.
        with suppress(FileNotFoundError):
            return sum(path.stat().st_size for path in (SCRATCH / "home/.cache").rglob("*") if path.is_file())


def second(bench: Bench) -> None:
    first, second = setup.worktrees(bench.corpus, "linux", 2)
    os.chdir(second)
    scan = bench.scan_time()
    # The daemon would find the second at once, so git's record of it is put aside.
    records, aside = first / ".git/worktrees", first / ".git/worktrees-aside"
    if not aside.exists():
        records.rename(aside)
    with bench.daemon(first) as (pid, _):
        time.sleep(3)
        disk, heap, text = cache_size(), memory(pid, "RssAnon"), bench.status()["bytes"]
        aside.rename(records)
        taken = seconds([bench.karpc, "add", "--wait", second])
        time.sleep(3)
        figure("ready", taken / scan, " scans")
        figure("disk, as a share of the text", 100 * (cache_size() - disk) / text, "%")
        figure("heap", memory(pid, "RssAnon") - heap, " MB")
        bench.check([bench.karp, "--require-daemon"], bench.queries[0].args)


def sample_tree(bench: Bench) -> Path:
    """An even sample of the corpus's small files, beside whose index a catalog is large."""
    tree = setup.CACHE / "sample"
    if not tree.exists():
        os.chdir(bench.corpus)
        files = [file for file in corpus_files(bench) if file.stat().st_size < 16_000]
        for file in (files[number * len(files) // FILES] for number in range(FILES)):
            (SCRATCH / "sample" / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, SCRATCH / "sample" / file)
        (SCRATCH / "sample").rename(tree)
    return tree


def many(bench: Bench) -> None:
    """Each is searched once, and then only a few are. They need 8 GB of disk."""
    trees = setup.worktrees(sample_tree(bench), "sample", MANY)
    args = bench.queries[10].args
    os.chdir(trees[0])
    expected = bench.ripgrep_prints(args)

    def search(tree: Path) -> None:
        os.chdir(tree)
        if printed([bench.karp, "--require-daemon", *args]) != expected:
            raise SystemExit(f"karp and ripgrep disagree in {tree}")

    with bench.daemon(setup.copy_of(sample_tree(bench), SCRATCH / "alone")):
        one_index = cache_size()
    with bench.daemon(trees[0]) as (pid, _):
        while len(json.loads(printed([bench.karpc, "status", "--json"]))["roots"]) < MANY:
            time.sleep(0.1)
        peak_heap = peak_disk = 0.0
        for tree in [*trees, *trees[-IN_USE:] * 20]:
            search(tree)
            peak_heap, peak_disk = max(peak_heap, memory(pid, "RssAnon")), max(peak_disk, cache_size())
            time.sleep(0.2)
        before = processor_seconds(pid)
        time.sleep(60)
        figure("idle: share of one core", (processor_seconds(pid) - before) / 60 * 100, "%")
        figure("disk, against one index", cache_size() / one_index, "x")
        figure("heap", memory(pid, "RssAnon"), " MB")
        figure("while all were being searched: most disk", peak_disk / one_index, "x")
        figure("while all were being searched: most heap", peak_heap, " MB")
