"""The command lines of editors and agents, and the first letters of a word as someone types it."""

import os
import random
import re
import statistics
from collections.abc import Sequence

from .bench import Bench, Command, figure, printed, race, seconds
from .scan import corpus_files

EXCLUDED: list[str] = [".git", ".svn", ".hg", "CVS", ".DS_Store", "Thumbs.db", "node_modules", "bower_components", "*.code-search", ".vscode-test"]
VS_CODE_GLOBS: str = " ".join(f"-g !**/{name}" for name in EXCLUDED)
GEMINI_GLOBS: str = " ".join(f"--glob !{name}" for name in (".git", "node_modules", "bower_components", ".svn", ".hg", "*.log", "*.tmp"))
# WORD stands for the pattern, and DIR for the tree's absolute path.
CLIENTS: dict[str, str] = {
    "VS Code": f"--hidden --no-require-git --ignore-case {VS_CODE_GLOBS} --no-ignore-parent --follow --crlf --engine auto --regexp WORD --no-config --no-ignore-global --json -- .",
    "Neovim": "--vimgrep -uu WORD",
    "Telescope": "--color=never --no-heading --with-filename --line-number --column --smart-case -- WORD",
    "fzf-lua": "--column --line-number --no-heading --color=always --smart-case --max-columns=4096 -e WORD",
    "consult": "--null --line-buffered --color=never --max-columns=1000 --path-separator / --smart-case --no-heading --with-filename --line-number --search-zip -e WORD .",
    "deadgrep": "--no-config --color=ansi --line-number --no-heading --no-column --with-filename --smart-case --glob=!/.git -- WORD .",
    "an agent, files": "--files-with-matches --sortr=modified --regexp WORD --no-messages -- DIR",
    "an agent, JSON": "--json --hidden --regexp WORD --threads 4 DIR",
    "opencode": "--no-config --json --hidden --no-messages --glob=!**/.git/** -- WORD .",
    "Gemini CLI": f"--json --hidden --ignore-case --regexp WORD {GEMINI_GLOBS} --threads 4 DIR",
    "--json -t c": "--json -t c WORD",
}
VS_CODE_FILES: str = f"--files --hidden --case-sensitive --no-require-git {VS_CODE_GLOBS} --no-ignore-parent --follow --no-config --no-ignore-global"


def comparable(output: bytes) -> list[bytes]:
    """Without what depends on time, or on the order of ripgrep's threads."""
    return sorted(re.sub(rb'"elapsed(_total)?":\{[^}]*\}', b"", output).splitlines())


def speedup(bench: Bench, karp: Command, args: Sequence[str], rounds: int = 2) -> float:
    if comparable(printed([*karp, *args])) != comparable(printed([bench.rg, *args])):
        raise SystemExit(f"karp and ripgrep disagree on {args}")
    theirs, ours = race([[bench.rg, *args], [*karp, *args]], rounds)
    return theirs / ours


def rare_words(bench: Bench) -> list[str]:
    return [query.pattern for query in bench.queries if query.kind == "rare"]


def lines(bench: Bench, karp: Command) -> None:
    words = [word for word in rare_words(bench) if word.isidentifier()]
    for name, line in CLIENTS.items():
        each = ([{"WORD": word, "DIR": os.getcwd()}.get(arg, arg) for arg in line.split()] for word in words)
        mean = statistics.geometric_mean(speedup(bench, karp, args, rounds=1) for args in each)
        figure(f"{name}: speed-up over ripgrep", mean, "x")
    # No search has had these filters yet, so the daemon has no totals for them.
    theirs = race([[bench.rg, "--json", words[0]]])[0]
    firsts = [seconds([*karp, "--json", f"--glob=!unseen{number}", words[0]]) for number in range(9)]
    figure("--json, the first time with its filters", theirs / statistics.median(firsts), "x")


def names(bench: Bench, karp: Command) -> None:
    figure("VS Code's list of files", speedup(bench, karp, VS_CODE_FILES.split(), rounds=5), "x")
    stems = sorted({file.stem for file in corpus_files(bench) if file.stem.isidentifier() and len(file.stem) > 3})
    globs = [f"*{stem}*" for stem in random.Random(1).sample(stems, 8)]
    figure("--files -g '*name*'", statistics.geometric_mean(speedup(bench, karp, ["--files", "-g", glob]) for glob in globs), "x")


def short_words(bench: Bench, karp: Command) -> None:
    means: list[float] = []
    for letters in (3, 4, 5):
        ratios = {word[:letters]: speedup(bench, karp, ["-nS", word[:letters]], rounds=1) for word in rare_words(bench)}
        means.append(statistics.geometric_mean(ratios.values()))
        print("   ", ", ".join(f"{word} {ratio:.0f}x" for word, ratio in ratios.items()))
        figure(f"-nS, the first {letters} letters of a rare word", means[-1], "x")
    figure("-nS, 3 to 5 letters", statistics.geometric_mean(means), "x")


def run(bench: Bench) -> None:
    os.chdir(bench.corpus)
    with bench.daemon(bench.corpus):
        for part in (lines, names, short_words):
            part(bench, [bench.karp, "--require-daemon"])
