"""This build beside another, to tell a change of a few percent from noise."""

import os
import shutil
import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .bench import SCRATCH, Bench, Command, Isolated, figure, printed, running, seconds
from .scan import corpus_files, one_file, small_project

# Each pair of commands runs for about this many seconds.
BUDGET: float = 3.0


@contextmanager
def baseline_daemon(bench: Bench, tree: Path) -> Iterator[Command | None]:
    """Has the baseline's daemon index `tree`, if there is a baseline. Yields the command for its `karp`."""
    if not bench.baseline:
        yield None
        return
    shutil.rmtree(SCRATCH / "home2", ignore_errors=True)
    (SCRATCH / "run2").mkdir(exist_ok=True)
    with running(Isolated([bench.baseline / "karpd", tree]), Isolated([bench.baseline / "karpc", "wait"])):
        yield Isolated([bench.baseline / "karp"])


def time_ratio(ours: Command, theirs: Command) -> float:
    """The median over pairs of runs, which take turns to go first."""
    if printed(ours) != printed(theirs):
        raise SystemExit(f"the builds disagree on {ours}")
    ratios: list[float] = []
    spent = 0.0
    while len(ratios) < 4 or spent < BUDGET and len(ratios) < 400:
        order = 1 if len(ratios) % 2 else -1
        own, other = [seconds(command) for command in [ours, theirs][::order]][::order]
        ratios.append(own / other)
        spent += own + other
    return statistics.median(ratios)


def run(bench: Bench) -> None:
    other = bench.baseline
    if not other:
        raise SystemExit("--baseline must name the folder of the other build's programs")

    def compare(name: str, program: str, route: Sequence[str], lines: Sequence[Sequence[str]]) -> None:
        ours, theirs = bench.karp.with_name(program), other / program
        ratios = [time_ratio([ours, *route, *args], Isolated([theirs, *route, *args])) for args in lines]
        figure(f"{name}: time as a share of the baseline's", 100 * statistics.geometric_mean(ratios), "%")

    os.chdir(bench.corpus)
    classes = {query.kind: [own.args for own in bench.queries if own.kind == query.kind] for query in bench.queries}
    classes["--files"] = [["--files"]]
    with bench.daemon(bench.corpus), baseline_daemon(bench, bench.corpus):
        for kind, lines in classes.items():
            compare(f"daemon, {kind}", "karpc", ["search", "--require-daemon"], lines)
    for kind, lines in classes.items():
        compare(f"no daemon, {kind}", "karp", ["--no-daemon"], lines[::3])
    files = corpus_files(bench)
    whole, project = one_file(files), small_project(files)
    sample = [query.args for query in bench.queries[::9]]
    compare("the tree as one file", "karp", ["--no-daemon", "-a"], [[*args, str(whole)] for args in sample])
    os.chdir(project)
    compare("50 files", "karp", ["--no-daemon"], sample)
