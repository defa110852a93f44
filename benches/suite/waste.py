"""How many files the index has karp read, for each file that matches."""

import os
import random
import re
import statistics
import subprocess
from collections import Counter
from pathlib import Path

from . import setup
from .baseline import baseline_daemon
from .bench import Bench, Command, environment_of, figure
from .scan import corpus_files

# The least and the most letters in each group of words.
LENGTHS: list[tuple[int, int]] = [(3, 3), (4, 4), (5, 5), (6, 8), (9, 29)]
WORDS: int = 60


def vocabulary(bench: Bench, dice: random.Random) -> list[str]:
    """The identifiers that are in at least three files of a fifth of the tree."""
    files = corpus_files(bench)
    counts: Counter[bytes] = Counter()
    for file in dice.sample(files, len(files) // 5):
        counts.update(set(re.findall(rb"\b[A-Za-z]\w*", file.read_bytes())))
    return sorted(word.decode() for word, count in counts.items() if count >= 3)


def reads_per_match(karp: Command, words: list[str]) -> float:
    """Every second word is sought in any case. One is added to both counts."""
    ratios: list[float] = []
    for number, word in enumerate(words):
        args = ["--require-daemon", "--explain", "-lF", "-s" if number % 2 else "-i", word]
        done = subprocess.run([*karp, *args], env=environment_of(karp), stdin=subprocess.DEVNULL, capture_output=True)
        read = int(done.stderr.split(b"read: ")[1].split()[0])
        ratios.append((read + 1) / (len(done.stdout.splitlines()) + 1))
    return statistics.geometric_mean(ratios)


def measure(bench: Bench, tree: Path) -> None:
    os.chdir(tree)
    dice = random.Random(1)
    words = vocabulary(bench, dice)
    groups = {
        f"{tree.name}, {least} to {most} letters": dice.sample([word for word in words if least <= len(word) <= most], WORDS)
        for least, most in LENGTHS
    }
    with bench.daemon(tree):
        status = bench.status()
        figure(f"{tree.name}: index as a share of the text", 100 * status["index_bytes"] / status["bytes"], "%")
        ours = {name: reads_per_match([bench.karp], group) for name, group in groups.items()}
    for name, ratio in ours.items():
        figure(f"{name}: files read for each match", ratio)
    with baseline_daemon(bench, tree) as other:
        for name, group in groups.items() if other else ():
            figure(f"{name}: the baseline reads more by", reads_per_match(other, group) / ours[name], "x")


def run(bench: Bench) -> None:
    for tree in (bench.corpus, setup.small_files()):
        measure(bench, tree)
