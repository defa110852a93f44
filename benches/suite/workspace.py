"""Lasting git repositories that a part may change, since they can be put back as they were."""

import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from . import setup
from .bench import ABSENT, ENVIRONMENT, SCRATCH, Bench, seconds

SHELL_ENVIRONMENT: dict[str, str] = {
    **ENVIRONMENT,
    "SCRATCH": str(SCRATCH),
    # With fixed dates, every run makes the same commits, so the repository does not grow.
    **{
        f"GIT_{role}_{field}": value
        for role in ("AUTHOR", "COMMITTER")
        for field, value in (("NAME", "karp"), ("EMAIL", "karp@example.org"), ("DATE", "2020-01-01T00:00:00Z"))
    },
}
# The tag has the ignored files of the source too, which `git clean -x` would otherwise delete.
# git must not pack its objects in the background, beside a timed search.
TAG_PRISTINE: str = """
    git config gc.auto 0
    git add --force .
    git commit -q --allow-empty -m 'Ignored files'
    git tag pristine
"""
RESTORE: str = """
    rm -rf .git/index.lock .git/rebase-merge
    git checkout -q --force -B work pristine
    git clean -qxdff
    git stash clear
"""


def shell(script: str, tree: Path) -> None:
    """Runs `script` in `tree`, and ends the run if any command of it fails."""
    command = ["bash", "-ec", script]
    done = subprocess.run(command, cwd=tree, env=SHELL_ENVIRONMENT, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        raise SystemExit(f"failed in {tree}: {script}\n{(done.stdout + done.stderr).decode(errors='replace')}")


def restore(tree: Path) -> None:
    """Undoes every change, on the branch `work`."""
    shell(RESTORE, tree)


@contextmanager
def repository(source: Path, name: str) -> Iterator[Path]:
    """Yields a copy of `source`. It is restored first too, in case the last run was killed."""
    tree = setup.worktrees(source, name, 1)[0]
    shell(f"if ! git rev-parse -q --verify pristine; then {TAG_PRISTINE} fi", tree)
    restore(tree)
    try:
        yield tree
    finally:
        restore(tree)


def excerpt(corpus: Path, folders: Sequence[str]) -> Path:
    """A small tree with the top ignore file of the corpus, and some of its folders at the same paths."""
    tree = SCRATCH / "excerpt"
    for folder in folders:
        shutil.copytree(corpus / folder, tree / folder)
    shutil.copy(corpus / ".gitignore", tree)
    return tree


def settle(bench: Bench) -> None:
    """Lets the daemon finish with all earlier changes, including any work that it leaves to the next search."""
    seconds([bench.karpc, "wait"])
    seconds([bench.karp, "--require-daemon", ABSENT])
    seconds([bench.karpc, "wait"])
