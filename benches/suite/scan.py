"""karp with no daemon."""

import os
import shutil
import statistics
from pathlib import Path

from .bench import SCRATCH, Bench, Command, Query, figure, peak_memory, printed, race
from .setup import CACHE


def run(bench: Bench) -> None:
    karp: Command = [bench.karp, "--no-daemon"]

    def share(args: list[str], rounds: int = 3) -> float:
        bench.check(karp, args)
        theirs, ours = race([[bench.rg, *args], [*karp, *args]], rounds)
        return ours / theirs

    os.chdir(bench.corpus)
    ratios: dict[Query, float] = {}
    for query in bench.queries:
        ratios[query] = 1 / share(query.args)
        print(f"  {query}{ratios[query]:8.2f}x", flush=True)
    bench.record("karp, no daemon", ratios)
    figure("tree: time as a share of ripgrep's", 1 / statistics.geometric_mean(ratios.values()))
    figure("tree: peak memory, printing every line with an e", peak_memory([*karp, "-n", "e"]), " MB")
    figure("--files: time as a share of ripgrep's", share(["--files"], rounds=7))

    whole, project = inputs(bench)
    sample = bench.queries[::5]
    shares = [share(["-a", *query.args, str(whole)]) for query in sample]
    figure("the tree as one file, -an: time as a share of ripgrep's", statistics.geometric_mean(shares))
    figure("the tree as one file: peak memory", peak_memory([*karp, "-an", "e", whole]), " MB")

    os.chdir(project)
    figure("50 files: time as a share of ripgrep's", statistics.geometric_mean(share(query.args) for query in sample))


def corpus_files(bench: Bench) -> list[Path]:
    """From the corpus, which must be the working directory."""
    return [Path(os.fsdecode(line)) for line in printed([bench.karp, "--no-daemon", "--files"]).splitlines()]


def inputs(bench: Bench) -> tuple[Path, Path]:
    """The tree as one file, and a project of 50 files."""
    files = corpus_files(bench)
    return one_file(files), small_project(files)


def one_file(files: list[Path]) -> Path:
    whole, draft = CACHE / "linux.txt", SCRATCH / "linux.txt"
    if not whole.exists():
        with draft.open("wb") as output:
            for file in files:
                output.write(file.read_bytes())
        draft.rename(whole)
    return whole


def small_project(files: list[Path]) -> Path:
    project = SCRATCH / "project"
    (project / ".git").mkdir(parents=True, exist_ok=True)
    (project / ".gitignore").write_text("/build\n*.o\n")
    for number, file in enumerate(files[:: len(files) // 50][:50]):
        folder = project / f"part{number % 6}"
        folder.mkdir(exist_ok=True)
        shutil.copy(file, folder / f"{number}{file.name}")
    return project
