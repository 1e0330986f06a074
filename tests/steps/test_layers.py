"""Who may import whom."""

import ast

import pytest
from helpers import ROOT

import sweep.solver

FOLDERS = ["problem", "shooting", "eigenvalues", "instability", "kinds"]
SOLVER = ROOT / "sweep" / "solver"


def imports_of(path):
    """The full name of all that a file imports, anywhere in it."""
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = ".".join(filter(None, [*base, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def taken_from(package, files):
    """The names just below `package` that the files import, each with a file that does."""
    return {
        name.removeprefix(f"{package}.").partition(".")[0]: path.name
        for path in files
        for name in imports_of(path)
        if name.startswith(f"{package}.")
    }


def test_every_folder_has_its_place():
    assert {path.parent.name for path in SOLVER.glob("*/*.py")} == set(FOLDERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_uses_only_those_before_it(folder):
    used = taken_from("sweep.solver", (SOLVER / folder).rglob("*.py"))
    assert used and used.keys() <= set(FOLDERS[: FOLDERS.index(folder) + 1]), used


def test_the_rest_of_the_package_uses_only_the_front_door():
    files = [path for path in (ROOT / "sweep").rglob("*.py") if SOLVER not in path.parents]
    used = taken_from("sweep.solver", files)
    assert used and used.keys() <= set(sweep.solver.__all__), used
    assert not taken_from("kernels", files)


def test_kernels_know_nothing_of_the_package():
    assert not taken_from("sweep", (ROOT / "kernels").rglob("*.py"))
