"""Pattern lists, snippets and live queries."""

import os
import random
import statistics
import subprocess
import time
from pathlib import Path

from . import setup
from .bench import ABSENT, ENVIRONMENT, OUTPUT, SCRATCH, Bench, Command, figure, peak_memory, printed, race


def lists(bench: Bench) -> None:
    os.chdir(bench.corpus)
    dice = random.Random(1)
    karp: Command = [bench.karp, "--no-daemon"]
    words = printed([bench.rg, "-oIw", "-g", "*.c", r"(?-u)[A-Za-z_]\w{15,}"]).split()
    identifiers = sorted(set(words))
    cases = [(f"{count:,} identifiers", dice.sample(identifiers, count)) for count in (2, 10, 100, 10_000)]
    cases += [(f"{count:,} keys", [dice.randbytes(16).hex().encode() for _ in range(count)]) for count in (10**5, 10**6)]
    for number, (name, patterns) in enumerate(cases):
        path = SCRATCH / f"list{number}"
        path.write_bytes(b"\n".join(patterns) + b"\n")
        args = ["-F", "-f", str(path)]
        if len(patterns) < 10**5:
            bench.check(karp, args)
            theirs, ours = race([[bench.rg, *args], [*karp, *args]])
        else:
            # ripgrep is slow here, so one run of each gives the time, the memory and the output.
            (theirs, their_peak, expected), (ours, our_peak, found) = (watched([*tool, *args]) for tool in ([bench.rg], karp))
            if sorted(found.splitlines()) != sorted(expected.splitlines()):
                raise SystemExit(f"karp and ripgrep disagree on {name}")
            figure(f"{name}: memory as a share of ripgrep's", our_peak / their_peak, "x")
        figure(f"{name}: speed-up over ripgrep", theirs / ours, "x")


def watched(command: Command) -> tuple[float, float, bytes]:
    began = time.perf_counter()
    peak = peak_memory(command)
    return time.perf_counter() - began, peak, OUTPUT.read_bytes()


def snippet(bench: Bench) -> None:
    """Thirty lines from the middle of each of three files, with their indentation changed."""
    os.chdir(bench.corpus)
    searches: list[list[str]] = []
    for number, source in enumerate(["kernel/fork.c", "fs/ext4/inode.c", "drivers/usb/core/hub.c"]):
        lines = Path(source).read_text().splitlines()
        (SCRATCH / f"snippet{number}").write_text("\r\n".join(line.replace("\t", "  ") for line in lines[len(lines) // 2 :][:30]))
        searches.append(["-n", "--snippet", str(SCRATCH / f"snippet{number}")])
        if not printed([bench.karp, "--no-daemon", *searches[-1]]).startswith(source.encode()):
            raise SystemExit(f"the snippet from {source} was not found")
    scan: Command = [bench.rg, "-n", ABSENT]
    theirs, *ours = race([scan, *([bench.karp, "--no-daemon", *args] for args in searches)])
    figure("no daemon", statistics.geometric_mean(ours) / theirs, " scans")
    with bench.daemon(bench.corpus):
        for args in searches:
            if printed([bench.karp, "--require-daemon", *args]) != printed([bench.karp, "--no-daemon", *args]):
                raise SystemExit(f"the daemon and a scan disagree on {args}")
        theirs, *ours = race([scan, *([bench.karp, "--require-daemon", *args] for args in searches)])
    figure("daemon: speed-up over one scan", theirs / statistics.geometric_mean(ours), "x")


def live(bench: Bench) -> None:
    tree = setup.copy_of(bench.corpus, setup.CACHE / "copies/0")
    os.chdir(tree)
    files = random.Random(1).sample(sorted(tree.glob("drivers/*/*.c")), 50)

    def latency(route: str) -> float:
        command: Command = [bench.karp, route, "--watch", "--json", "a_fresh_token"]
        with subprocess.Popen(command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as watcher:

            def await_batch() -> None:
                assert watcher.stdout
                next(line for line in watcher.stdout if b'"synced"' in line)

            await_batch()
            times: list[float] = []
            for file in files:
                size, began = file.stat().st_size, time.perf_counter()
                with file.open("a") as output:
                    output.write("a_fresh_token\n")
                await_batch()
                times.append(time.perf_counter() - began)
                os.truncate(file, size)
                await_batch()
            watcher.terminate()
        return statistics.median(times) * 1e3

    figure("write to event, median, no daemon", latency("--no-daemon"), " ms")
    with bench.daemon(tree):
        figure("write to event, median, daemon", latency("--require-daemon"), " ms")
