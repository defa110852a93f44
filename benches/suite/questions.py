"""Limits, conditions, similar text and the MCP server."""

import itertools
import json
import os
import random
import re
import shlex
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

from .bench import ABSENT, ENVIRONMENT, SCRATCH, Bench, Command, figure, printed, race, seconds

ROUTES: dict[str, str] = {"daemon": "--require-daemon", "no daemon": "--no-daemon"}

# Each is a mode, a pattern, a condition and its pattern.
CONDITIONS: list[tuple[str, str, str, str]] = [
    ("-l", "kmalloc", "--file-lacks", "kfree"),
    ("-l", "mutex_lock", "--file-lacks", "mutex_unlock"),
    ("-l", "return", "--file-has", "futex_wake"),
    ("-n", "futex_wake", "--file-has", "return"),
    ("-l", "kzalloc", "--file-has", "copy_from_user"),
    ("-n", "return", "--and", "kmalloc_array"),
    ("-n", "kmalloc", "--and", "GFP_ATOMIC"),
    ("-n", "kmalloc", "--not", "GFP_KERNEL"),
    ("-n", "futex_wake", "--not", "static"),
]


def limit(bench: Bench) -> None:
    os.chdir(bench.corpus)
    with bench.daemon(bench.corpus):
        for route, flag in ROUTES.items():
            karp: Command = [bench.karp, flag]
            ratios: list[float] = []
            for query in (query for query in bench.queries if query.kind == "common"):
                limited: Command = [*karp, "--limit=20", *query.args]
                if printed(limited).splitlines() != printed([*karp, *query.args]).splitlines()[:20]:
                    raise SystemExit(f"--limit does not give the first lines of {query}")
                ours, no_hits = race([limited, [*karp, "-n", *query.flags.split(), ABSENT]])
                ratios.append(ours / no_hits)
                figure(f"{route}: {query}", ratios[-1], "x")
            figure(f"{route}: time beside a search with no hits, mean", statistics.geometric_mean(ratios), "x")
            figure(f"{route}: time beside a search with no hits, at worst", max(ratios), "x")


def pipeline(rg: Path, mode: str, pattern: str, flag: str, other: str) -> Command:
    """The ripgreps that one search with a condition replaces."""
    name = shlex.quote(str(rg))
    scripts = {
        "--and": f"{name} {mode} {pattern} | {name} {other}",
        "--not": f"{name} {mode} {pattern} | {name} -v {other}",
        "--file-has": f"{name} -0l {other} | xargs -0r {name} -H {mode} {pattern}",
        "--file-lacks": f"{name} -0l {pattern} | xargs -0r {name} --files-without-match {other}",
    }
    return ["/bin/sh", "-c", f"{scripts[flag]}; true"]


def conditions(bench: Bench) -> None:
    os.chdir(bench.corpus)
    with bench.daemon(bench.corpus):
        for route, route_flag in ROUTES.items():
            karp: Command = [bench.karp, route_flag]
            ratios: list[tuple[float, float]] = []
            for case in CONDITIONS:
                mode, pattern, flag, other = case
                ripgreps = pipeline(bench.rg, *case)
                if sorted(printed([*karp, *case]).splitlines()) != sorted(printed(ripgreps).splitlines()):
                    raise SystemExit(f"karp and ripgrep disagree on {case}")
                required = [pattern, other] if flag in ("--and", "--file-has") else [pattern]
                rarest = min(required, key=lambda own: printed([bench.karp, mode, own]).count(b"\n"))
                (theirs,), (ours, plain) = race([ripgreps]), race([[*karp, *case], [*karp, mode, rarest]], rounds=7)
                ratios.append((theirs / ours, ours / plain))
                figure(f"{route}: {' '.join(case)}", ours / plain, "x")
            speedup, cost = (statistics.geometric_mean(own) for own in zip(*ratios))
            figure(f"{route}: speed-up over the pipeline of ripgreps, mean", speedup, "x")
            figure(f"{route}: time beside the rarest required pattern alone, mean", cost, "x")
            figure(f"{route}: time beside the rarest required pattern alone, at worst", max(own for _, own in ratios), "x")


def altered(lines: list[bytes], dice: random.Random) -> bytes:
    """A fifth of the lines are changed, removed or followed by a new one, in equal shares."""
    lines = lines.copy()
    for place in dice.sample(range(len(lines)), len(lines) // 5):
        name = dice.randbytes(4).hex().encode()
        changed = re.sub(rb"\w+", b"v" + name, lines[place], count=1) + b" /* " + name + b" */"
        lines[place] = dice.choice([changed, b"", lines[place] + b"\n\ttrace_" + name + b"(ctx, flags);"])
    return b"\n".join(lines)


def like(bench: Bench) -> None:
    os.chdir(bench.corpus)
    dice = random.Random(1)
    files = printed([bench.rg, "--files", "--sort=path", "-g", "*.[ch]"]).decode().splitlines()
    blocks: list[tuple[bytes, Path]] = []
    while len(blocks) < 200:
        lines = Path(dice.choice(files)).read_bytes().split(b"\n")
        if len(lines) > 30:
            block, path = lines[dice.randrange(len(lines) - 30) :][:30], SCRATCH / f"block{len(blocks)}"
            path.write_bytes(altered(block, dice))
            blocks.append((b"".join(b"".join(block).split()), path))

    def has_block_first(block: bytes, output: bytes) -> bool:
        return bool(output) and block in b"".join(Path(output.decode().split(":")[0]).read_bytes().split())

    with bench.daemon(bench.corpus):
        indexed, scanning = ([bench.karp, flag, "--no-messages", "--like"] for flag in ROUTES.values())
        outputs = [printed([*indexed, path]) for _, path in blocks]
        right = sum(has_block_first(block, output) for (block, _), output in zip(blocks, outputs))
        figure("the source or an identical copy is first", 100 * right / len(blocks), "%")
        scan, times = bench.scan_time(), sorted(seconds([*indexed, path]) for _, path in blocks)
        figure("daemon: speed-up over one scan, median", scan / statistics.median(times), "x")
        figure("daemon: the same at the slowest tenth", scan / times[len(times) * 9 // 10], "x")
        for (_, path), output in zip(blocks[:40], outputs):
            if printed([*scanning, path]) != output:
                raise SystemExit(f"the daemon and a scan disagree on {path}")
        scan, times = bench.scan_time(), [seconds([*scanning, path]) for _, path in blocks[:20]]
        figure("no daemon, median", statistics.median(times) / scan, " scans")


def mcp(bench: Bench) -> None:
    os.chdir(bench.corpus)
    command: Command = [bench.karp.with_name("karp-mcp")]
    with bench.daemon(bench.corpus), subprocess.Popen(command, env=ENVIRONMENT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        ids = itertools.count()

        def ask(method: str, params: dict[str, Any]) -> tuple[float, bytes]:
            assert server.stdin and server.stdout
            request = json.dumps({"jsonrpc": "2.0", "id": next(ids), "method": method, "params": params}).encode()
            began = time.perf_counter()
            os.write(server.stdin.fileno(), request + b"\n")
            reply = server.stdout.readline()
            return time.perf_counter() - began, reply

        ask("initialize", {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": {"name": "bench", "version": "1"}})
        medians: list[float] = []
        for query in (query for query in bench.queries if query.kind == "rare"):
            case = "insensitive" if "i" in query.flags else "sensitive"
            arguments = {"pattern": query.pattern, "literal": "F" in query.flags, "word": "w" in query.flags, "case": case}
            times, replies = zip(*(ask("tools/call", {"name": "search", "arguments": arguments}) for _ in range(25)))
            text = json.loads(replies[0])["result"]["content"][0]["text"]
            if len(re.findall(r"^\d+:", text, re.M)) != printed([bench.karp, *query.args]).count(b"\n") and "[Cut here" not in text:
                raise SystemExit(f"karp-mcp and karp disagree on {query}")
            medians.append(statistics.median(times) * 1e3)
            figure(str(query), medians[-1], " ms")
        figure("a rare search, request to reply, mean", statistics.geometric_mean(medians), " ms")
        figure("a rare search, request to reply, at worst", max(medians), " ms")
        figure("one ripgrep scan", bench.scan_time() * 1e3, " ms")
