"""Patterns of the shapes that coding agents write, drawn from each tree's own text."""

import os
import random
import re
import statistics
import subprocess
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from . import setup
from .baseline import baseline_daemon
from .bench import OUTPUT, Bench, Command, Isolated, Query, environment_of, figure, printed, race, read_queries, seconds
from .clients import comparable
from .rows import is_wanted
from .scan import corpus_files

# Of each shape, this many patterns have their reads counted, and the first few are timed too.
COUNTED: int = 100
TIMED: int = 12
SAMPLED_FILES: int = 8000

Pattern = list[str]


class Text:
    """What a sample of a tree's files has, and patterns that are made of it."""

    def __init__(self, files: list[Path], dice: random.Random) -> None:
        self.dice = dice
        contents = (file.read_bytes()[:100_000] for file in dice.sample(files, min(SAMPLED_FILES, len(files))))
        self.texts = [text.decode("ascii", "replace") for text in contents if b"\0" not in text]
        counts = Counter(word for text in self.texts for word in set(re.findall(r"\b[A-Za-z]\w*", text, re.ASCII)))
        self.words = sorted(word for word, count in counts.items() if count >= 3)
        self.names = [word for word in self.words if re.search("[a-z](_[a-z]|[A-Z])", word) and len(word) < 40]
        parts = Counter(part.lower() for name in self.names for part in re.findall("[A-Z]?[a-z]{2,}", name))
        self.common_parts = [part for part, _ in parts.most_common(200)]

    def found(self, regex: str) -> tuple[str, ...]:
        """The groups of a match in some file."""
        while not (matches := re.findall(regex, self.dice.choice(self.texts), re.ASCII)):
            pass
        return tuple(self.dice.choice(sorted(set(matches))))

    def alternation(self) -> Pattern:
        return ["|".join(self.dice.sample(self.names, self.dice.randint(3, 10)))]

    def joined_by_space(self) -> Pattern:
        return [r"\s+".join(self.found(r"\b([A-Za-z]{3,}) ([A-Za-z]{3,})\b"))]

    def joined_by_anything(self) -> Pattern:
        return [".*".join(self.found(r"\b([A-Za-z]{4,})\b.{3,40}?\b([A-Za-z]\w{5,})\b"))]

    def short_word(self) -> Pattern:
        return ["-w", self.dice.choice([word for word in self.words if 3 <= len(word) <= 5])]

    def common_parts_joined(self) -> Pattern:
        """Most such names are nowhere in the tree, as when an agent guesses."""

        def name() -> str:
            first, *rest = self.dice.sample(self.common_parts, self.dice.randint(2, 3))
            return "_".join([first, *rest]) if self.dice.random() < 0.5 else first + "".join(map(str.title, rest))

        return ["|".join(name() for _ in range(self.dice.randint(1, 4)))]

    def definition(self) -> Pattern:
        keyword, name = self.found(r"\b(class|def|enum|fn|func|interface|struct|type) ([A-Za-z]\w{3,})")
        return [self.dice.choice([rf"{keyword} {name}", rf"{keyword}\s+{name}\b", rf"{keyword}.*{name}"])]

    def calls(self) -> Pattern:
        calls = (self.found(r"(\.|\b)([a-z]\w{3,})(\()") for _ in range(self.dice.randint(1, 3)))
        return ["|".join(re.escape("".join(call)) for call in calls)]

    def any_case(self) -> Pattern:
        words = [word.lower() for word in self.words if word.isalpha() and 5 <= len(word) <= 12]
        return ["-i", "|".join(self.dice.sample(words, self.dice.randint(1, 4)))]


SHAPES: dict[str, Callable[[Text], Pattern]] = {
    "3 to 10 identifiers": Text.alternation,
    "two words joined by \\s+": Text.joined_by_space,
    "two words joined by .*": Text.joined_by_anything,
    "-w with 3 to 5 letters": Text.short_word,
    "identifiers made of common parts": Text.common_parts_joined,
    "a keyword and a name": Text.definition,
    "calls": Text.calls,
    "-i with 1 to 4 words": Text.any_case,
}


def files_read_in_vain(karp: Command, pattern: Pattern) -> int:
    command = [*karp, "--require-daemon", "--explain", "-l", *pattern]
    done = subprocess.run(command, env=environment_of(karp), stdin=subprocess.DEVNULL, capture_output=True, check=False)
    return int(done.stderr.split(b"read: ")[1].split()[0]) - len(done.stdout.splitlines())


def time_once(bench: Bench, builds: dict[str, Command], args: Sequence[str]) -> list[float]:
    """ripgrep's time, and then each build's. Ends the run unless they find the same lines."""
    theirs = seconds([bench.rg, *args])
    expected = comparable(OUTPUT.read_bytes())
    commands = [with_args(karp, args) for karp in builds.values()]
    if any(comparable(printed(command)) != expected for command in commands):
        raise SystemExit(f"karp and ripgrep disagree on {args}")
    return [theirs, *race(commands, rounds=1)]


def report(name: str, vain: Sequence[int], speedups: Sequence[float]) -> None:
    figure(f"{name}: speed-up", statistics.geometric_mean(speedups), "x")
    figure(f"{name}: files read in vain, geometric mean", statistics.geometric_mean(count + 1 for count in vain) - 1)
    figure(f"{name}: files read in vain, mean", statistics.mean(vain))


def measure(bench: Bench, tree: str, builds: dict[str, Command]) -> None:
    """`builds` has the command for each build's `karp`, by what its figures' names start with."""
    status = bench.status()
    figure(f"{tree}: index as a share of the text", 100 * status["index_bytes"] / status["bytes"], "%")
    text = Text(corpus_files(bench), random.Random(1))
    all_vain: dict[str, list[int]] = {build: [] for build in builds}
    all_speedups: dict[str, list[float]] = {build: [] for build in builds}
    for shape, draw in SHAPES.items():
        patterns = [draw(text) for _ in range(COUNTED)]
        if not is_wanted(f"{tree}, {shape}"):
            continue
        times = [time_once(bench, builds, ["-n", *pattern]) for pattern in patterns[:TIMED]]
        for place, (build, karp) in enumerate(builds.items(), 1):
            vain = [files_read_in_vain(karp, pattern) for pattern in patterns]
            speedups = [taken[0] / taken[place] for taken in times]
            report(f"{build}{tree}, {shape}", vain, speedups)
            all_vain[build] += vain
            all_speedups[build] += speedups
    for build, speedups in all_speedups.items():
        if len(speedups) == TIMED * len(SHAPES):
            report(f"{build}{tree}, all shapes", all_vain[build], speedups)
            slowest = sorted(speedups)[: len(speedups) // 10]
            figure(f"{build}{tree}, the slowest tenth: speed-up", statistics.geometric_mean(slowest), "x")


def time_regexes(bench: Bench, tree: str, builds: dict[str, Command], queries: list[Query]) -> None:
    lines = [query.args for query in queries if query.kind == "regex"]
    times = [race([[bench.rg, *args], *(with_args(karp, args) for karp in builds.values())]) for args in lines]
    for place, build in enumerate(builds, 1):
        mean = statistics.geometric_mean(taken[0] / taken[place] for taken in times)
        figure(f"{build}{tree}, the benchmark's regexes: speed-up", mean, "x")


def with_args(karp: Command, args: Sequence[str]) -> Command:
    command = [*karp, "--require-daemon", *args]
    return Isolated(command) if isinstance(karp, Isolated) else command


def run(bench: Bench) -> None:
    second_queries = read_queries(setup.PROJECT / "benches/queries-languages.tsv")
    for tree, queries in ((bench.corpus, bench.queries), (setup.small_files(), second_queries)):
        os.chdir(tree)
        with bench.daemon(tree), baseline_daemon(bench, tree) as other:
            builds: dict[str, Command] = {"": [bench.karp]}
            if other:
                builds["baseline, "] = other
            measure(bench, tree.name, builds)
            time_regexes(bench, tree.name, builds, queries)
