"""Ten times the size, and a long run of edits. These need 15 GB of disk."""

import os
import random
import statistics
import subprocess
import time
from pathlib import Path

from . import setup
from .bench import ABSENT, ENVIRONMENT, Bench, Command, figure, memory, printed, race, seconds
from .scan import corpus_files


def distinct_copy(bench: Bench, number: int) -> Path:
    """Every file of a later copy has a line added, since equal files would be indexed only once."""
    tree = setup.copy_of(bench.corpus, setup.CACHE / f"copies/{number}")
    line = f"# copy {number}\n".encode()
    if number > 0 and not (tree / "README").read_bytes().endswith(line):
        os.chdir(tree)
        for file in sorted(corpus_files(bench), key=lambda file: file == Path("README")):
            with file.open("ab") as output:
                output.write(line)
    return tree


def copies(bench: Bench) -> None:
    trees = [distinct_copy(bench, number) for number in range(10)]
    os.sync()
    client: Command = [bench.karpc, "search", "--require-daemon"]
    costs: list[tuple[float, float, float]] = []
    for label, root in (("one copy", trees[0]), ("ten copies", trees[0].parent)):
        os.chdir(root)
        seconds([bench.rg, "-n", ABSENT])
        with bench.daemon(root) as (pid, taken):
            no_hits = race([[*client, ABSENT]], rounds=5)[0]
            time.sleep(3)
            costs.append((taken, bench.status()["index_bytes"], memory(pid, "RssAnon")))
            figure(f"{label}: a query with no hits", no_hits * 1e3, " ms")
            with subprocess.Popen([*client, "-c", r"\w{5}\s+\w{5}\s+\w{5}"], env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as broad:
                times: list[float] = []
                while broad.poll() is None and len(times) < 200:
                    times.append(seconds([*client, "tcp_v4_early_demux"]))
                broad.terminate()
            figure(f"{label}: a rare query beside a broad one: median", statistics.median(times) * 1e3, " ms")
            figure(f"{label}: a rare query beside a broad one: 95th percentile", statistics.quantiles(times, n=20)[-1] * 1e3, " ms")
    for name, one, ten in zip(("build time", "index size", "heap"), *costs):
        figure(f"ten copies against one: {name}", ten / one, "x")


def soak(bench: Bench) -> None:
    """Each edit adds a line to a file, and takes out the last one added there."""
    tree = setup.copy_of(bench.corpus, setup.CACHE / "copies/0")
    os.chdir(tree)
    dice = random.Random(1)
    sizes = {file: file.stat().st_size for file in sorted(tree.rglob("*.c")) if not file.is_symlink()}
    files = list(sizes)
    client: Command = [bench.karpc, "search", "--require-daemon"]
    print("     edits   heap MB  index MB  segments  descriptors  query ms")
    try:
        with bench.daemon(tree) as (pid, _):
            for edit in range(200_001):
                file, token = dice.choice(files), f"edit_{edit}_token"
                os.truncate(file, sizes[file])
                with file.open("a") as output:
                    output.write(token + "\n")
                if edit % 100 == 0 and os.fsencode(file.name) not in printed([*client, "-uul", token, file.parent]):
                    raise SystemExit(f"edit {edit} was missed")
                if edit % 1000 == 0:
                    seconds([bench.karpc, "wait"])
                if edit % 20_000 == 0:
                    status, descriptors = bench.status(), len(list(Path(f"/proc/{pid}/fd").iterdir()))
                    query = race([[*client, "tcp_v4_early_demux"]])[0]
                    sizes_now = f"{memory(pid, 'RssAnon'):10.1f}{status['index_bytes'] / 1e6:10.1f}{status['segments']:10}"
                    print(f"{edit:10}{sizes_now}{descriptors:13}{query * 1e3:10.2f}", flush=True)
    finally:
        for file, size in sizes.items():
            os.truncate(file, size)
