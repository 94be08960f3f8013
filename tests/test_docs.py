"""Every ```python block, and every `telopde` line of a ```sh block, runs as the docs print it.

The blocks of one page run in order, in one empty folder, and share their variables.
"""

import doctest
import inspect
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import telopde
from telopde.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w+)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
SHELL_SIGNS = {"|", ">", ">>", "<", "&&", "||", ";"}


def steps(text):
    """(language, source) for all that is run. Python keeps its line numbers, for tracebacks."""
    for block in BLOCK.finditer(text):
        indent, language, source = block.groups()
        source = re.sub(f"(?m)^{indent}", "", source)
        if language == "python":
            yield language, "\n" * text.count("\n", 0, block.start(3)) + source
        elif language == "sh":
            lines = source.replace("\\\n", " ").splitlines()
            yield from ((language, line) for line in lines if line.startswith("telopde "))


def status_of(line):
    words = shlex.split(line, comments=True)
    if not SHELL_SIGNS.intersection(words):
        return main(words[1:])
    script = f'set -o pipefail; telopde() {{ "$0" -m telopde "$@"; }}; {line}'
    return subprocess.run(["bash", "-c", script, sys.executable], timeout=300).returncode


def run_page(page):
    variables = {"__name__": "__main__"}
    for language, source in steps(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(source, page, "exec"), variables)
        else:
            assert status_of(source) == 0, source


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page):
    run_page(page)


@pytest.mark.parametrize(
    "block",
    [
        "```python\nassert False\n```\n",
        "1. In a list:\n\n    ```python\n    assert False\n    ```\n",
        "```sh\ntelopde --version\ntelopde growth \\\n  -K 0\n```\n",
        "```sh\ntelopde growth -K 0 | cat\n```\n",
    ],
)
def test_a_broken_example_fails(tmp_path, block):
    page = tmp_path / "page.md"
    page.write_text(f"```console\ntelopde is not run\n```\n\n{block}")
    with pytest.raises(AssertionError, match=r"^$|-K 0"):
        run_page(page)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
def test_the_docs_show_each_example_model_as_it_is(path):
    assert telopde.read_model(path) != telopde.Model()
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert path.read_text(encoding="utf-8") in page


@pytest.mark.parametrize("name", ["yeast", pytest.param("inhibitor", marks=pytest.mark.long)])
def test_an_example_converges_and_draws_its_figure(name):
    variables = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    results = [each for each in variables.values() if isinstance(each, telopde.results.Result)]
    assert results and all(result.converged for result in results)
    assert Path(f"{name}.png").stat().st_size > 10_000


@pytest.mark.parametrize("name", telopde.__all__)
def test_the_example_of_a_docstring_runs(name):
    text = getattr(telopde, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {"telopde": telopde}, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
    assert example.examples or name == "InputError"


@pytest.mark.parametrize("name", [name for name in telopde.__all__ if name.islower()])
def test_a_function_types_and_explains_each_argument(name):
    function = getattr(telopde, name)
    section = inspect.getdoc(function).partition("Parameters\n")[2].partition("\nExamples")[0]
    explained = re.findall(r"\w+", " ".join(re.findall(r"(?m)^[a-z].*", section)))
    signature = inspect.signature(function)
    assert sorted(explained) == sorted(signature.parameters)
    assert "Returns" in section or signature.return_annotation is None
    for each in signature.parameters.values():
        assert each.annotation is not each.empty and each.kind is not each.VAR_KEYWORD
