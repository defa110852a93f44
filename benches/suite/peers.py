"""karp beside the other indexed tools, on both trees."""

import os
import subprocess
from pathlib import Path

from . import setup
from .bench import ENVIRONMENT, Bench, Command, Query, race, read_queries, seconds
from .daemon import INDEXABLE


def letters(query: Query, known: str) -> list[str]:
    return [f"-{letter}" for letter in known if letter in query.flags]


def for_xgrep(query: Query) -> Command:
    case, regex = ([] if "i" in query.flags else ["-s"]), ([] if "F" in query.flags else ["-e"])
    return [setup.xgrep(), "--no-hints", *case, *regex, *letters(query, "iwl"), "--", query.pattern]


def for_fmgrep(query: Query, server: str) -> Command:
    # It has no -w.
    pattern = rf"\b{query.pattern}\b" if "w" in query.flags else query.pattern
    regex = [] if "F" in query.flags and "w" not in query.flags else ["--regex"]
    return [setup.fmgrep(), "--server", server, "--no-heading", *regex, *letters(query, "il"), "--", pattern]


def measure(bench: Bench, tree: Path, queries: list[Query], suffix: str) -> None:
    """The peers put their indexes in the tree, so this is a copy of it. One daemon runs at a time."""
    os.chdir(setup.copy_of(tree, setup.CACHE / f"peer-{tree.name}"))
    queries = [query for query in queries if query.kind in INDEXABLE]
    # karp indexes hidden files too, but has no business in the peers' indexes.
    Path(".ignore").write_text("/.glep\n/.fmgrep\n/.xgrep\n")
    for made, command in {".glep": [setup.glep(), "index"], ".fmgrep": [setup.fmgrep(), "index", "."]}.items():
        if not Path(made).exists():
            subprocess.run(command, env=ENVIRONMENT, check=True, capture_output=True)
    subprocess.run([setup.xgrep(), "init"], env=ENVIRONMENT, check=True)
    os.sync()
    baseline = {query: race([[bench.rg, *query.args]], rounds=2)[0] for query in queries}

    def time(tool: str, commands: list[Command], rounds: int) -> None:
        # A tool may load or check its index in its first searches.
        for command in commands:
            seconds(command)
        ratios = {query: baseline[query] / race([own], rounds)[0] for query, own in zip(queries, commands)}
        print("   ", " ".join(f"{ratio:.0f}" for ratio in ratios.values()))
        bench.record(tool + suffix, ratios)

    with bench.daemon(Path.cwd()):
        time("karp, beside its peers", [[bench.karpc, "search", "--require-daemon", *query.args] for query in queries], 3)
    time("karp, stored index, beside its peers", [[bench.karp, *query.args] for query in queries], 2)
    time("glep", [[setup.glep(), *query.args] for query in queries], 2)
    time("xgrep", [for_xgrep(query) for query in queries], 1)
    with subprocess.Popen([setup.fmgrep(), "serve"], env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            address = server.stdout.readline().strip()
            time("fmgrep", [for_fmgrep(query, address) for query in queries], 3)
        finally:
            server.terminate()


def run(bench: Bench) -> None:
    measure(bench, bench.corpus, bench.queries, "")
    measure(bench, setup.small_files(), read_queries(setup.PROJECT / "benches/queries-languages.tsv"), ", second tree")
