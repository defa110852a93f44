"""Queries and flags made up from the trees' own text, to find where karp is slowest."""

import itertools
import os
import random
import re
import shlex
import statistics
from pathlib import Path

from . import setup
from .bench import OUTPUT, Bench, Command, figure, race, seconds
from .clients import comparable
from .scan import corpus_files

QUERIES_PER_TREE: int = 120
# A query that matches more lines than this mostly times the disk that its output goes to.
MAX_LINES: int = 500_000
FLAGS: list[str] = ["-i", "-S", "-w", "-l", "-c", "-o", "-C2", "-m1", "-U", "-P", "--json", "--hidden", "-uu", "-L", "--crlf", "--vimgrep", "--count-matches", "--files-without-match", "-g=*.h", "-g=!test*", "--sort=path"]


def loosened(tokens: list[str], dice: random.Random, share: float) -> str:
    """A regex for some text, with classes in the place of `share` of its words, numbers and blanks."""

    def piece(token: str) -> str:
        if dice.random() >= share or not (token.isspace() or token.isdigit() or token.isidentifier()):
            return re.sub(r"([\\.+*?()|\[\]{}^$])", r"\\\1", token)
        if token.isspace():
            return dice.choice([r"\s*", r"\s+"])
        if token.isdigit():
            return dice.choice([r"\d+", f"[0-9]{{{len(token)}}}"])
        return dice.choice([r"\w+", r"[A-Za-z_0-9]+", ".*", r"\S+"])

    return "".join(map(piece, tokens))


def phrase(files: list[Path], dice: random.Random) -> list[str]:
    """Some successive tokens from a random line, of which one is a word."""
    while True:
        lines = dice.choice(files).read_bytes()[: 1 << 20].decode(errors="replace").splitlines() or [""]
        tokens = re.findall(r"[^\W\d]\w*|\d+|[ \t]+|.", dice.choice(lines).strip())
        tokens = tokens[dice.randrange(len(tokens) + 1) :][: dice.randint(1, 8)]
        if any(token.isidentifier() for token in tokens) and len("".join(tokens)) > 2 and "".join(tokens).replace("\t", "").isprintable():
            return tokens


def query(files: list[Path], dice: random.Random) -> list[str]:
    tokens = phrase(files, dice)
    kind = dice.randrange(6)
    if kind == 0:
        pattern = ["-F", "-e", "".join(tokens)[: dice.choice([2, 4, 8, 80])]]
    elif kind == 1:
        pattern = ["-e", "|".join(loosened(phrase(files, dice), dice, 0.1) for _ in range(3))]
    else:
        pattern = ["-e", dice.choice(["", "", r"\b", r"^\s*"]) + loosened(tokens, dice, dice.choice([0.3, 0.6]))]
    return ["-n", *dice.sample(FLAGS, dice.choice([0, 1, 1, 2])), *pattern]


def is_moderate(bench: Bench, args: list[str]) -> bool:
    seconds([bench.karp, "--no-messages", *args, "--count", "--no-filename"], may_fail=True)
    return sum(map(int, OUTPUT.read_bytes().split())) <= MAX_LINES


def measure(bench: Bench, tree: Path, seed: int) -> dict[str, float]:
    """Returns each route's least speed-up."""
    os.chdir(tree)
    dice, files = random.Random(seed), corpus_files(bench)
    routes: dict[str, Command] = {"daemon": [bench.karp, "--require-daemon"], "scan": [bench.karp, "--no-daemon"]}
    ratios: dict[str, list[tuple[float, list[str]]]] = {name: [] for name in routes}
    with bench.daemon(tree):
        made = (args for args in iter(lambda: query(files, dice), None) if is_moderate(bench, args))
        for args in [["-n", "-e", r"\bif\s*\(\w+ = \w+\)"], *itertools.islice(made, QUERIES_PER_TREE)]:
            theirs = seconds([bench.rg, "--no-messages", *args], may_fail=True)
            expected = summary(OUTPUT)
            for name, karp in routes.items():
                ratio = theirs / seconds([*karp, "--no-messages", *args], may_fail=True)
                if summary(OUTPUT) != expected:
                    raise SystemExit(f"karp's {name} and ripgrep disagree on {args}")
                if ratio < 1:
                    both = race([[bench.rg, "--no-messages", *args], [*karp, "--no-messages", *args]], rounds=2, may_fail=True)
                    ratio = both[0] / both[1]
                    print(f"    timed again, {name}: {ratio:.2f}x  {shlex.join(args)}", flush=True)
                ratios[name].append((ratio, args))
    for name, own in ratios.items():
        figure(f"{tree.name}, {name}: an assignment in a condition", own[0][0], "x")
        figure(f"{tree.name}, {name}: {len(own)} queries", statistics.geometric_mean(ratio for ratio, _ in own), "x")
        for ratio, args in sorted(own)[:6]:
            print(f"    {ratio:6.2f}x  {shlex.join(args)}", flush=True)
    return {name: min(own)[0] for name, own in ratios.items()}


def summary(output: Path) -> object:
    """Enough to compare two outputs by. Huge ones are compared by their number of lines."""
    text = output.read_bytes()
    return comparable(text) if len(text) < 5e6 else text.count(b"\n")


def run(bench: Bench) -> None:
    worst = [measure(bench, tree, seed) for seed, tree in enumerate((bench.corpus, setup.small_files()))]
    for name in worst[0]:
        figure(f"{name}: the worst query", min(of_tree[name] for of_tree in worst), "x")
