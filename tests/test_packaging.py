"""pyproject.toml against the source tree."""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest

import telopde

ROOT = Path(__file__).parents[1]
CONFIG = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
HOMES = CONFIG["tool"]["setuptools"]["package-dir"]
SOURCES = {
    path: ".".join([package, *path.parent.relative_to(ROOT / folder).parts])
    for package, folder in HOMES.items()
    for path in (ROOT / folder).rglob("*.py")
}
USED_THROUGH_OTHERS = {"h5netcdf", "psutil"}


def imported_libraries():
    names = set()
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
    return {name.split(".")[0] for name in names} - sys.stdlib_module_names - {"telopde"}


def test_every_package_is_listed():
    assert set(CONFIG["tool"]["setuptools"]["packages"]) == set(SOURCES.values())
    assert all(path.with_name("__init__.py").exists() for path in SOURCES)


@pytest.mark.parametrize("name", ["solvers", "validation"])
def test_the_links_are_relative(name):
    assert (ROOT / "telopde" / name).readlink() == Path("..", name)


def test_the_dependencies_are_what_the_source_imports():
    lines = CONFIG["project"]["dependencies"]
    declared = {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in lines}
    from_the_cluster_extra = {"distributed"}
    assert imported_libraries() - from_the_cluster_extra == declared - USED_THROUGH_OTHERS


def test_every_public_name_exists():
    assert [getattr(telopde, name).__name__ for name in telopde.__all__] == telopde.__all__


def test_the_citation_names_this_version():
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f"version: {telopde.__version__}" in lines
