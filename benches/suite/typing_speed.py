"""From a keystroke to the first screen of `karp -Q`, and `--find` against fzf."""

import fcntl
import os
import pty
import random
import re
import select
import shlex
import statistics
import struct
import subprocess
import termios
import time
from pathlib import Path

from . import rows
from .bench import ENVIRONMENT, Bench, figure, printed, race

COLUMNS: int = 160
ROWS: int = 45
IDENTIFIERS: int = 25
ROUGH_NAMES: int = 300
# The next key comes once the search has ended, or after this long, as from a person who types fast.
BETWEEN_KEYS: float = 0.12
ESCAPE: re.Pattern[str] = re.compile(r"\x1b\[([\d;?]*)([A-Za-z])|([^\x1b]+)")


class Screen:
    """As much of a terminal as ratatui uses: moving the cursor, and writing narrow characters."""

    def __init__(self) -> None:
        self.cells = [[" "] * COLUMNS for _ in range(ROWS)]
        self.row = 0
        self.column = 0

    def feed(self, output: bytes) -> None:
        for numbers, command, text in ESCAPE.findall(output.decode(errors="replace")):
            if command == "H":
                self.row, self.column = (int(number) - 1 for number in numbers.split(";"))
            for character in text[: max(0, COLUMNS - self.column)]:
                self.cells[self.row][self.column] = character
                self.column += 1

    def results(self) -> list[str]:
        """The list, without the preview beside it."""
        return ["".join(row[: COLUMNS // 2]) for row in self.cells[2:-2]]

    def status(self) -> str:
        return "".join(self.cells[1])


def read_frames(terminal: int, until: float) -> list[tuple[float, bytes]]:
    """Each frame with the time of its last byte. A frame ends by placing the cursor in the first row."""
    frames: list[tuple[float, bytes]] = []
    pending = b""
    while select.select([terminal], [], [], max(0, until - time.perf_counter()))[0]:
        pending += os.read(terminal, 1 << 20)
        if re.search(rb"\x1b\[1;\d+H$", pending):
            frames.append((time.perf_counter(), pending))
            pending = b""
    return frames + [(time.perf_counter(), pending)] * bool(pending)


def latency(terminal: int, screen: Screen, key: str) -> float:
    """The time until the list is the one that stays, and the totals are those of the new search."""
    began = time.perf_counter()
    os.write(terminal, key.encode())
    states: list[tuple[float, list[str], str]] = []
    until = began + BETWEEN_KEYS
    while True:
        for at, frame in read_frames(terminal, until):
            screen.feed(frame)
            states.append((at, screen.results(), screen.status()))
        is_full = screen.results()[-1].strip() != ""
        # The first frame only echoes the key.
        if (len(states) > 1 and (" ms" in screen.status() or is_full)) or until > began + 5:
            break
        until += BETWEEN_KEYS
    later = states[1:] or states
    return next((at for at, results, _ in later if results == screen.results()), until) - began


def identifiers(tree: Path) -> list[str]:
    dice = random.Random(30)
    texts = (path.read_text(errors="replace") for path in dice.sample(sorted(tree.rglob("*.c")), 2 * IDENTIFIERS))
    each = filter(None, (re.findall(r"\b[A-Za-z]\w{5,23}(?=\()", text) for text in texts))
    return [dice.choice(names) for names in each][:IDENTIFIERS]


def keystrokes(bench: Bench) -> None:
    terminal, device = pty.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", ROWS, COLUMNS, 0, 0))
    environment = {**ENVIRONMENT, "TERM": "xterm-256color"}
    command = ["setsid", "--ctty", "--wait", str(bench.karp), "-Q"]
    with subprocess.Popen(command, env=environment, stdin=device, stdout=device, stderr=device):
        screen = Screen()
        times: list[float] = []
        for name in identifiers(bench.corpus):
            for _, frame in read_frames(terminal, time.perf_counter() + 0.3):
                screen.feed(frame)
            times += [latency(terminal, screen, key) * 1e3 for key in name]
            os.write(terminal, b"\x15")
        os.write(terminal, b"\x03")
    figure("from a key to the first screen, median", statistics.median(times), " ms")
    figure("the same, 95th percentile", statistics.quantiles(times, n=20)[-1], " ms")


def with_typo(word: str, dice: random.Random) -> str:
    at = dice.randrange(1, len(word) - 1)
    letter = dice.choice("abcdefghijklmnopqrstuvwxyz")
    middles = [word[at + 1] + word[at], letter + word[at + 1], word[at + 1], letter + word[at : at + 2]]
    return word[:at] + dice.choice(middles) + word[at + 2 :]


def rough_name(path: Path, dice: random.Random) -> str:
    """The file's name, misremembered in one of four ways, with its folder's."""
    words = re.split(r"[-_,.]+", path.stem)
    kind = dice.randrange(4)
    if kind == 0 and len(path.stem) >= 5:
        words = [with_typo(path.stem, dice)]
    elif kind == 1 and len(words) >= 3:
        words = ["".join(word[:1] for word in words)]
    elif kind == 2:
        words = ["".join(word[:4] for word in words)]
    words.append(path.parent.name)
    dice.shuffle(words)
    return " ".join(words).lower()


def rough_names(bench: Bench) -> None:
    dice = random.Random(31)
    paths = dice.sample(printed([bench.karp, "--files"]).decode().splitlines(), ROUGH_NAMES)
    queries = [rough_name(Path(path), dice) for path in paths]
    missed = [
        f"    {query}: {path}"
        for path, query in zip(paths, queries, strict=True)
        if path not in printed([bench.karp, "--limit=3", "--find", query]).decode().split("\n")
    ]
    if os.environ.get("KARP_BENCH_MISSES"):
        print(*missed, sep="\n")
    figure("--find: the meant file is in the first three", 100 - 100 * len(missed) / len(paths), "%")
    ratios: list[float] = []
    for query in queries[:20]:
        lines = [f"{bench.rg} --files | fzf -f {shlex.quote(query)}", f"{bench.karp} --find {shlex.quote(query)}"]
        theirs, ours = race([["/bin/sh", "-c", line] for line in lines], rounds=2)
        ratios.append(theirs / ours)
    figure("--find: speed-up over rg --files | fzf -f", statistics.geometric_mean(ratios), "x")
    figure("the least of them", min(ratios), "x")


def run(bench: Bench) -> None:
    rows.require(["fzf"])
    os.chdir(bench.corpus)
    with bench.daemon(bench.corpus):
        if rows.is_wanted("keystrokes"):
            keystrokes(bench)
        if rows.is_wanted("find"):
            rough_names(bench)
