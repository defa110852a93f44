"""Filling in the docs' tables and the chart from the stored results."""

import re
from collections.abc import Iterator
from pathlib import Path

from . import chart, results
from .setup import PROJECT

TEMPLATES: Path = PROJECT / "benches/tables.md"
PAGES: list[Path] = [PROJECT / name for name in ("README.md", "docs/performance.md", "docs/guarantees.md")]
CHART: Path = PROJECT / "docs/speed.svg"

TABLE: re.Pattern[str] = re.compile(r"^<!-- table (?P<name>[\w-]+) -->\n.*?^<!-- end -->$", re.MULTILINE | re.DOTALL)
PLACEHOLDER: re.Pattern[str] = re.compile(r"\{(?P<part>\w+): (?P<name>[^}]+)\}")

# Each of the chart's tools, with the part that times it.
CHARTED: dict[str, str] = {
    "karp": "daemon",
    "karp, in a sandbox": "sandbox",
    "karp, stored index": "sweep",
    "fmgrep": "peers",
    "glep": "peers",
    "xgrep": "peers",
    "karp, no daemon": "scan",
}


def shown(value: float, unit: str) -> str:
    """To the precision that means something on a noisy machine."""
    if unit == "%":
        decimals = 2 if 0 < value < 0.25 else 1
    elif value >= 9.95:
        decimals = 0
    else:
        decimals = 1 if value >= 1.35 else 2
    return f"{value:,.{decimals}f}{unit}"


def stored_figure(placeholder: re.Match[str]) -> str:
    part, name = placeholder["part"], placeholder["name"]
    figure = results.load(part).get(name)
    if not figure:
        raise SystemExit(f'no figure is stored for "{name}"; run: benches/run {part}')
    return shown(*figure)


def chart_speedups() -> dict[str, dict[str, float]]:
    speedups: dict[str, dict[str, float]] = {}
    for tool, part in CHARTED.items():
        figures = results.load(part)
        speedups[tool] = {kind: figures[f"{tool}, {kind}: speed-up over ripgrep"][0] for kind in chart.KINDS}
    return speedups


def rendered() -> Iterator[tuple[Path, str]]:
    """Each file that has figures, with what it should hold."""
    templates = {table["name"]: table[0] for table in TABLE.finditer(TEMPLATES.read_text())}

    def filled(table: re.Match[str]) -> str:
        if table["name"] not in templates:
            raise SystemExit(f"{TEMPLATES} has no table {table['name']}")
        return PLACEHOLDER.sub(stored_figure, templates[table["name"]])

    for page in PAGES:
        yield page, TABLE.sub(filled, page.read_text())
    yield CHART, chart.draw(chart_speedups())
