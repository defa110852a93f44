"""The figures that each part last measured, in `benches/results`. The docs' tables are made from them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FOLDER: Path = Path(__file__).resolve().parents[1] / "results"
VERSION: int = 1

# Each figure's value and unit, by its name.
Figures = dict[str, tuple[float, str]]

# Those of the part that is running.
_measured: Figures = {}


def note(name: str, value: float, unit: str) -> None:
    """A comparison with another build says nothing of this one alone, so it is not kept."""
    if "baseline" not in name:
        _measured[name] = (float(f"{value:.4g}"), unit)


def load(part: str) -> Figures:
    path = FOLDER / f"{part}.json"
    if not path.exists():
        return {}
    stored = json.loads(path.read_text())
    if stored["version"] != VERSION:
        raise SystemExit(f"{path} has format version {stored['version']}, and this benchmark reads {VERSION}")
    return {name: (value, unit) for name, (value, unit) in stored["figures"].items()}


def save(part: str, figures: Figures) -> None:
    """With a line for each figure, so that a diff shows which have changed."""
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(figure)}" for name, figure in figures.items())
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{part}.json").write_text(f'{{"version": {VERSION}, "figures": {{\n{lines}\n}}}}\n')


@contextmanager
def measuring(part: str, is_stored: bool) -> Iterator[None]:
    """Stores the figures of a part that ends well. Those of the rows that it left out stay as they were."""
    _measured.clear()
    yield
    if is_stored and _measured:
        save(part, load(part) | _measured)
