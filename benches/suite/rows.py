"""The rows of a part: which to run, whether their programs are installed, and how they are printed."""

import os
import re
import shutil
import statistics
from collections.abc import Iterable

from . import results

# For the programs whose Debian package has another name.
PACKAGES: dict[str, str] = {"bwrap": "bubblewrap", "ctags": "universal-ctags", "emacs": "emacs-nox"}


def is_wanted(row: str) -> bool:
    """`KARP_BENCH_ONLY` is a regex. If it is set, only the rows with a match in their names are run."""
    pattern = os.environ.get("KARP_BENCH_ONLY", "")
    try:
        return re.search(pattern, row, re.IGNORECASE) is not None
    except re.error as error:
        raise SystemExit(f"KARP_BENCH_ONLY is not a regex: {error}") from None


def require(programs: Iterable[str]) -> None:
    """Ends the run if a program is missing, and names the packages to install."""
    missing = sorted({PACKAGES.get(program, program) for program in programs if not shutil.which(program)})
    if missing:
        raise SystemExit(f"this part needs more programs; on Debian, run: apt-get install {' '.join(missing)}")


def print_heading(title: str) -> None:
    print(f"  {title:48}{'median':>21}{'worst':>21}", flush=True)


def print_speedups(row: str, rounds: list[tuple[float, float]]) -> None:
    """Each round is ripgrep's time and karp's. The times that are printed are karp's."""
    ratios = [ripgrep / karp for ripgrep, karp in rounds]
    times = [karp * 1e3 for _, karp in rounds]
    results.note(row, statistics.median(ratios), "x")
    results.note(f"{row}, at worst", min(ratios), "x")
    median = f"{statistics.median(ratios):8.1f}x{statistics.median(times):9.2f} ms"
    worst = f"{min(ratios):8.1f}x{max(times):9.2f} ms"
    print(f"  {row:48}{median}{worst}", flush=True)
