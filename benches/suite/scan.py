"""karp with no daemon."""

import os
import shutil
import statistics
import subprocess
from pathlib import Path

from .bench import SCRATCH, Bench, Command, Query, figure, peak_memory, printed, race

WITHOUT_LITERALS: dict[str, str] = {
    "hex": r"\b[0-9a-f]{40}\b",
    "base64": r"[A-Za-z0-9+/]{60,}={0,2}",
    "dates": r"\d{4}-\d{2}-\d{2}",
    "IP addresses": r"\b\d{1,3}(\.\d{1,3}){3}\b",
    "trailing blanks": r"[ \t]+$",
    "not ASCII": r"[^\x00-\x7F]",
}


def run(bench: Bench) -> None:
    karp: Command = [bench.karp, "--no-daemon"]

    def share(args: list[str], rounds: int = 3) -> float:
        bench.check(karp, args)
        theirs, ours = race([[bench.rg, *args], [*karp, *args]], rounds)
        return ours / theirs

    os.chdir(bench.corpus)
    ratios: dict[Query, float] = {}
    for query in bench.queries:
        ratios[query] = 1 / share(query.args)
        print(f"  {query}{ratios[query]:8.2f}x", flush=True)
    bench.record("karp, no daemon", ratios)
    figure("tree: time as a share of ripgrep's", 1 / statistics.geometric_mean(ratios.values()))
    figure("tree: peak memory, printing every line with an e", peak_memory([*karp, "-n", "e"]), " MB")
    figure("--files: speed-up over ripgrep", 1 / share(["--files"], rounds=7), "x")

    project, sample = small_project(corpus_files(bench)), bench.queries[::5]
    os.chdir(project)
    figure("50 files: speed-up over ripgrep", 1 / statistics.geometric_mean(share(query.args) for query in sample), "x")


def classes(bench: Bench) -> None:
    os.chdir(bench.corpus)
    ratios: list[float] = []
    for name, regex in WITHOUT_LITERALS.items():
        bench.check([bench.karp, "--no-daemon"], ["-n", regex])
        theirs, ours = race([[bench.rg, "-n", regex], [bench.karp, "--no-daemon", "-n", regex]])
        ratios.append(theirs / ours)
        figure(name, ratios[-1], "x")
    figure("regexes with no literal: speed-up over ripgrep", statistics.geometric_mean(ratios), "x")


def large(bench: Bench) -> None:
    """How a file was written decides the size of the pages that it is cached in."""
    os.chdir(bench.corpus)
    karp: Command = [bench.karp, "--no-daemon"]
    whole, second = one_file(corpus_files(bench)), SCRATCH / "second"
    figure("peak memory, printing every line with an e", peak_memory([*karp, "-an", "e", whole]), " MB")
    for name, block in {"by cat": None, "in writes of 4 KB": "4K", "in writes of 8 MB": "8M"}.items():
        if block:
            second.unlink(missing_ok=True)
            subprocess.run(["dd", f"if={whole}", f"of={second}", f"bs={block}", "status=none"], check=True)
        os.sync()
        groups = {"-an": [["-a", *query.args] for query in bench.queries[::5]]}
        # It is on one line in 17.
        groups |= {f"{flag} struct": [[flag, "struct"]] for flag in ("-an", "-ac")}
        for label, searches in groups.items():
            ratios: list[float] = []
            for args in ([*args, str(second if block else whole)] for args in searches):
                if printed([*karp, *args]) != printed([bench.rg, *args]):
                    raise SystemExit(f"karp and ripgrep disagree on {args}")
                theirs, ours = race([[bench.rg, *args], [*karp, *args]], rounds=2)
                ratios.append(theirs / ours)
            figure(f"the tree as one file, made {name}, {label}", statistics.geometric_mean(ratios), "x")
    whole.unlink()
    second.unlink()


def corpus_files(bench: Bench) -> list[Path]:
    """From the corpus, which must be the working directory."""
    return [Path(os.fsdecode(line)) for line in printed([bench.karp, "--no-daemon", "--files"]).splitlines()]


def one_file(files: list[Path]) -> Path:
    whole = SCRATCH / "whole"
    subprocess.run(["bash", "-c", 'xargs -0 cat > "$0"', whole], input=b"\0".join(map(os.fsencode, files)), check=True)
    return whole


def small_project(files: list[Path]) -> Path:
    project = SCRATCH / "project"
    (project / ".git").mkdir(parents=True, exist_ok=True)
    (project / ".gitignore").write_text("/build\n*.o\n")
    for number, file in enumerate(files[:: len(files) // 50][:50]):
        folder = project / f"part{number % 6}"
        folder.mkdir(exist_ok=True)
        shutil.copy(file, folder / f"{number}{file.name}")
    return project
