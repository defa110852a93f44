"""`--def` against Universal Ctags, its speed, and the MCP server's first reply for well-known names."""

import json
import os
import random
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from . import rows, setup
from .bench import ENVIRONMENT, Bench, Command, figure, printed, seconds

NAMES: int = 200
# Each language's folder, file extensions, and the kinds of tag that are definitions in karp's sense.
LANGUAGES: dict[str, tuple[str, tuple[str, ...], str]] = {
    "C": ("linux", (".c", ".h"), "function macro struct union enum enumerator typedef"),
    "Go": ("languages/go*", (".go",), "func struct interface type talias const methodSpec"),
    "Rust": ("languages/rustc*", (".rs",), "function method struct enum enumerator interface typedef macro module"),
    "Java": ("languages/openjdk*", (".java",), "method class interface enum enumConstant annotation"),
    "Python": ("languages/Python*", (".py",), "function member class"),
}
COMMON: list[str] = ["new", "init", "main", "get", "read", "String", "size", "run"]
# Each with the end of the path of the file that has the definition that is meant.
WELL_KNOWN: dict[str, dict[str, str]] = {
    "Go": {
        "Mutex": "sync/mutex.go",
        "WaitGroup": "sync/waitgroup.go",
        "Println": "fmt/print.go",
        "Sprintf": "fmt/print.go",
        "Reader": "io/io.go",
        "Context": "context/context.go",
        "ListenAndServe": "http/server.go",
        "Unmarshal": "json/decode.go",
        "Duration": "time/time.go",
        "Buffer": "bytes/buffer.go",
    },
    "Rust": {
        "HashMap": "hash/map.rs",
        "Vec": "vec/mod.rs",
        "Option": "core/src/option.rs",
        "Iterator": "traits/iterator.rs",
        "Arc": "alloc/src/sync.rs",
        "RefCell": "core/src/cell.rs",
        "PathBuf": "std/src/path.rs",
        "BTreeMap": "btree/map.rs",
        "read_to_string": "std/src/fs.rs",
        "size_of": "mem/mod.rs",
    },
    "Java": {
        "ArrayList": "util/ArrayList.java",
        "ConcurrentHashMap": "ConcurrentHashMap.java",
        "StringBuilder": "lang/StringBuilder.java",
        "Thread": "lang/Thread.java",
        "Optional": "util/Optional.java",
        "InputStream": "java/io/InputStream.java",
        "BigDecimal": "BigDecimal.java",
        "requireNonNull": "util/Objects.java",
        "parseInt": "lang/Integer.java",
        "currentTimeMillis": "lang/System.java",
    },
}
Place = tuple[str, int]


def folder_of(language: str) -> Path:
    setup.small_files()
    return min(setup.CACHE.glob(LANGUAGES[language][0]))


def tags(language: str, files: list[str]) -> dict[str, dict[Place, str]]:
    """For each name, the kind of each of its tags."""
    command = ["ctags", "-f", "-", "-L", "-", "--excmd=number", "--fields=K", "--sort=no", "--extras=-{anonymous}"]
    command += [f"--language-force={language}"]
    output = subprocess.run(command, input="\n".join(files), capture_output=True, text=True, errors="replace").stdout
    found: dict[str, dict[Place, str]] = defaultdict(dict)
    for line in output.splitlines():
        name, path, number, kind = line.split("\t")[:4]
        found[name][path, int(number.rstrip(';"'))] = kind
    return found


def definitions(bench: Bench, name: str, globs: list[str]) -> set[Place]:
    lines = printed([bench.karp, "--no-messages", "-n", "--def", name, *globs]).decode(errors="replace")
    return {(line.split(":")[0], int(line.split(":")[1])) for line in lines.split("\n") if line}


def compare(bench: Bench, language: str) -> list[str]:
    """Draws each name from a file that is drawn at random, so that a few huge files do not decide. Returns them."""
    _, extensions, kinds = LANGUAGES[language]
    globs = [f"-g*{extension}" for extension in extensions]
    files = printed([bench.karp, "--files", *globs]).decode(errors="replace").splitlines()
    dice = random.Random(28)
    drawn: dict[str, list[str]] = defaultdict(list)
    for name, places in tags(language, dice.sample(files, min(len(files), 2 * NAMES))).items():
        for (path, _), kind in places.items():
            drawn[path] += [name] * (kind in kinds.split() and name.isidentifier())
    names = sorted({dice.choice(sorted(names)) for names in list(filter(None, drawn.values()))[:NAMES]})
    listed: Command = [bench.karp, "-lwF", *globs, *(f"-e{name}" for name in names)]
    theirs = tags(language, printed(listed).decode(errors="replace").splitlines())
    missed: list[float] = []
    unknown: list[float] = []
    for name in names:
        ours = definitions(bench, name, globs)
        wanted = {place for place, kind in theirs[name].items() if kind in kinds.split()}
        # The two may put a definition of several lines on different ones.
        near = {(path, line + step) for path, line in ours for step in range(-2, 3)}
        known = {(path, line + step) for path, line in theirs[name] for step in range(-2, 3)}
        missed += [len(wanted - near) / len(wanted)] if wanted else []
        unknown += [len(ours - known) / len(ours)] if ours else []
        if os.environ.get("KARP_BENCH_MISSES"):
            for label, odd in (("missed", wanted - near), ("unknown", ours - known)):
                print(*(f"    {label} {name} {path}:{line}\n" for path, line in sorted(odd)[:2]), end="")
    figure(f"{language}: ctags' definitions that karp finds", 100 - 100 * statistics.mean(missed), "%")
    figure(f"{language}: karp's that ctags does not know", 100 * statistics.mean(unknown), "%")
    return names


def speed(bench: Bench, label: str, names: list[str]) -> None:
    scan = bench.scan_time()
    ratios = {name: scan / seconds([bench.karp, "--no-messages", "--def", name]) for name in names + COMMON}
    figure(f"{label}: --def, median speed-up over one scan", statistics.median(ratios.values()), "x")
    figure(
        f"{label}: names that are no slower than a scan", 100 * statistics.mean(r >= 1 for r in ratios.values()), "%"
    )
    for name in COMMON[:2]:
        figure(f"{label}: --def {name}", ratios[name], "x")


@contextmanager
def server(bench: Bench) -> Iterator[Callable[[str], tuple[float, str]]]:
    """Yields a function that searches by `karp-mcp`, and returns the time and the reply."""
    program = bench.karp.with_name("karp-mcp")
    with subprocess.Popen([program], env=ENVIRONMENT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def ask(method: str, params: dict[str, object]) -> tuple[float, bytes]:
            assert process.stdin and process.stdout
            request = json.dumps({"jsonrpc": "2.0", "id": time.time_ns() % 10**9, "method": method, "params": params})
            began = time.perf_counter()
            os.write(process.stdin.fileno(), request.encode() + b"\n")
            reply = process.stdout.readline()
            return time.perf_counter() - began, reply

        def search(pattern: str) -> tuple[float, str]:
            taken, reply = ask("tools/call", {"name": "search", "arguments": {"pattern": pattern}})
            return taken, json.loads(reply)["result"]["content"][0]["text"]

        client = {"name": "bench", "version": "1"}
        ask("initialize", {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": client})
        yield search


def first_replies(bench: Bench, label: str, names: dict[str, str]) -> None:
    """The server and ripgrep both search the working directory."""
    scan = bench.scan_time()
    with server(bench) as search:
        replies = {name: min(search(name) for _ in range(3)) for name in names}
    found = [f"{names[name]}:" in "".join(text.splitlines()[:12]) for name, (_, text) in replies.items()]
    figure(f"{label}: the meant definition is in the first 12 lines", 100 * statistics.mean(found), "%")
    figure(f"{label}: median reply", statistics.median(len(text) for _, text in replies.values()) / 1e3, " kB")
    figure(f"{label}: median time", statistics.median(taken for taken, _ in replies.values()) / scan, " scans")


def replies_in_each_library(bench: Bench) -> None:
    with bench.daemon(setup.small_files()):
        for language, names in WELL_KNOWN.items():
            os.chdir(folder_of(language))
            first_replies(bench, language, names)
        os.chdir(setup.small_files())
        first_replies(
            bench, "all together", {name: end for names in WELL_KNOWN.values() for name, end in names.items()}
        )


def run(bench: Bench) -> None:
    rows.require(["ctags"])
    if rows.is_wanted("C"):
        os.chdir(bench.corpus)
        with bench.daemon(bench.corpus):
            speed(bench, "Linux", compare(bench, "C"))
    others = [language for language in list(LANGUAGES)[1:] if rows.is_wanted(language)]
    if others:
        with bench.daemon(setup.small_files()):
            names: list[str] = []
            for language in others:
                os.chdir(folder_of(language))
                names += compare(bench, language)[::4]
            os.chdir(setup.small_files())
            speed(bench, "the second tree", names)
