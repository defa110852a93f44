"""The first search after someone has done something in a tree."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path

from . import rows, workspace
from .bench import OUTPUT, SCRATCH, Bench, Query, printed, seconds

ROUNDS: int = 5
HERE: str = "in the searched root"
ELSEWHERE: str = "in another root"
# The other root has only these folders, so the actions keep to them.
FOLDERS: tuple[str, ...] = ("kernel", "drivers/phy", "drivers/soc", "sound/core")


@dataclass(frozen=True)
class Action:
    """Shell scripts that run in a clean tree. The daemon settles after `before`, and the search follows `script`."""

    name: str
    script: str
    before: str = ""
    needs: tuple[str, ...] = ()


# The file $SCRATCH/words has every rare word. An action that adds, moves or removes it changes the
# answer to every query, so a stale answer fails the check.
FILE: str = "kernel/fork.c"
APPEND: str = f'cat "$SCRATCH/words" >>{FILE}'
APPEND_IN_FOLDER: str = 'cat "$SCRATCH/words" >>sound/core/seq/seq.c'
EDIT_SEVERAL: str = 'tee -a kernel/{fork,exit,signal,sys,sched/core}.c <"$SCRATCH/words"'
# Both editors skip the backup in the temporary folder, where the tree usually is. Emacs skips it in a repository too.
VIM: str = f"vim --clean --not-a-term -c 'set backupskip=' -c '$read $SCRATCH/words' -c wq {FILE}"
EMACS: str = f"""
    emacs -Q --batch --eval '(setq backup-enable-predicate (lambda (_) t) vc-make-backup-files t)' {FILE} \
        --insert "$SCRATCH/words" --funcall save-buffer
"""
# One process takes all the steps, so that the names are as short-lived as in the editor.
SAFE_WRITE: str = f"""
    cat {FILE} "$SCRATCH/words" | perl -e '
        my ($file, @text) = (shift, <STDIN>);
        my ($new, $old) = ($file . "___jb_tmp___", $file . "___jb_old___");
        open(NEW, ">", $new) && print(NEW @text) && close(NEW) or die $!;
        rename($file, $old) && rename($new, $file) && unlink($old) or die $!;
    ' {FILE}
"""
ACTIONS: list[Action] = [
    Action("nothing", ":"),
    Action("a save in vim", VIM, needs=("vim",)),
    Action("a save in Emacs", EMACS, needs=("emacs",)),
    Action("a JetBrains safe write", SAFE_WRITE, needs=("perl",)),
    Action("sed -i", f'sed -i "1r $SCRATCH/words" {FILE}'),
    Action("git checkout", "git checkout -q other"),
    Action("git stash", "git stash -q", before=EDIT_SEVERAL),
    Action("git stash pop", "git stash pop -q", before=f"{EDIT_SEVERAL}; git stash -q"),
    Action("git rebase", "git rebase -q other", before="git reset -q --hard topic"),
    Action("git commit", "git commit -qam Edit", before=EDIT_SEVERAL),
    Action("mkdir -p", "mkdir -p kernel/one/two/three"),
    Action("tar x", 'tar xzf "$SCRATCH/sources.tar.gz" -C kernel'),
    Action("cp -r", "cp -r sound/core sound/copy", before=APPEND_IN_FOLDER),
    Action("mv", "mv sound/core sound/moved", before=APPEND_IN_FOLDER),
    Action("rm -r", "rm -r sound/core", before=APPEND_IN_FOLDER),
    Action("an edit to .gitignore", f"echo /{FILE} >>.gitignore", before=APPEND),
    Action("patch", 'patch -p1 <"$SCRATCH/edits.patch"', needs=("patch",)),
    Action("a hard link", f"ln {FILE} kernel/link.c", before=APPEND),
]

# The archive has about 300 files in 40 folders.
MAKE_ARCHIVE_AND_PATCH: str = f"""
    cp "$SCRATCH/words" drivers/soc/qcom/words.c
    tar czf "$SCRATCH/sources.tar.gz" -C drivers soc
    {EDIT_SEVERAL}
    git diff >"$SCRATCH/edits.patch"
"""
# `other` differs in about 100 files: some are edited, some in new folders, and some in folders that it removes.
# `topic` has five commits that do not conflict with it.
MAKE_BRANCHES: str = """
    git checkout -q -B other pristine
    sed -i '1i /* Edited. */' kernel/time/t*.c
    git rm -qr drivers/phy/{samsung,ti}
    mkdir kernel/new
    cp -r drivers/soc/{fsl,ti} kernel/new
    cp "$SCRATCH/words" kernel/new/ti/words.c
    git add kernel
    git commit -qm Other
    git checkout -q -B topic pristine
    for name in fork exit signal sys cpu; do
        cat "$SCRATCH/words" >>kernel/$name.c
        git commit -qm "Edit $name" kernel/$name.c
    done
"""


def make_fixtures(queries: list[Query], large: Path, small: Path) -> None:
    (SCRATCH / "words").write_text("".join(f"/* {query.pattern} */\n" for query in queries))
    workspace.shell(MAKE_ARCHIVE_AND_PATCH, small)
    workspace.restore(small)
    for tree in (large, small):
        workspace.shell(MAKE_BRANCHES, tree)
        workspace.restore(tree)


def first_search(bench: Bench, action: Action, tree: Path, query: Query) -> float:
    """Does `action` in `tree`, and times a search of the working directory."""
    workspace.shell(action.before, tree)
    workspace.settle(bench)
    workspace.shell(action.script, tree)
    taken = seconds([bench.karp, "--require-daemon", *query.args])
    answer = OUTPUT.read_bytes()
    if tree == Path.cwd():
        expected = printed([bench.rg, "--sort", "path", *query.args])
    else:
        # The searched root is clean, so an earlier answer of ripgrep's still holds.
        expected = bench.ripgrep_prints(query.args)
    if answer != expected:
        raise SystemExit(f"karp and ripgrep disagree on {query.args} after {action.name} in {tree}")
    workspace.restore(tree)
    return taken


def measure(bench: Bench, action: Action, trees: dict[str, Path], queries: list[Query]) -> None:
    """Prints a row for each of `trees`, with a round for each of `queries`."""
    ripgrep_times = [seconds([bench.rg, *query.args]) for query in queries]
    for place, tree in trees.items():
        times = [first_search(bench, action, tree, query) for query in queries]
        rows.print_speedups(row_name(action, place), list(zip(ripgrep_times, times, strict=True)))


def row_name(action: Action, place: str) -> str:
    return f"{action.name}, {place}"


def wanted_places(action: Action) -> list[str]:
    return [place for place in (HERE, ELSEWHERE) if rows.is_wanted(row_name(action, place))]


def run(bench: Bench) -> None:
    actions = [action for action in ACTIONS if wanted_places(action)]
    if not actions:
        return
    rows.require(["git", *(program for action in actions for program in action.needs)])
    queries = [query for query in bench.queries if query.kind == "rare"]
    turns = itertools.cycle(queries)
    with (
        workspace.repository(bench.corpus, "worked") as large,
        workspace.repository(workspace.excerpt(bench.corpus, FOLDERS), "worked-excerpt") as small,
    ):
        make_fixtures(queries, large, small)
        os.chdir(large)
        trees = {HERE: large, ELSEWHERE: small}
        with bench.daemon(large):
            seconds([bench.karpc, "add", "--wait", small])
            rows.print_heading("speed-up over ripgrep of the first search after")
            for action in actions:
                wanted = {place: trees[place] for place in wanted_places(action)}
                measure(bench, action, wanted, list(itertools.islice(turns, ROUNDS)))
