"""The manual's examples run, and print and draw what its pages show. So do the docstrings'."""

import doctest
import inspect
import re

import pytest
from matplotlib.figure import Figure

import telopde
from support import manual
from support.manual import BLOCK, LONG, PAGES, ROOT

TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_shows_what_its_examples_give(page):
    manual.check(page, TEXTS[page].partition(f"\n{LONG}\n")[0])


@pytest.mark.long
@pytest.mark.parametrize("page", [each for each in PAGES if LONG in TEXTS[each]], ids=name_of)
def test_a_page_shows_what_its_slow_examples_give(page):
    manual.check(page, TEXTS[page])


@pytest.mark.parametrize(
    "block",
    [
        "```python\nassert False\n```\n",
        "1. In a list:\n\n    ```python\n    assert False\n    ```\n",
        "```sh\ntelopde --version\ntelopde growth \\\n  -K 0\n```\n",
        "```sh\ntelopde growth -K 0 | cat\n```\n",
        "```sh\ntelopde --version  # exits with 1\n```\n",
        "```sh\ncat absent.csv\n```\n",
        "```python\nprint(0.25)\n```\n\n```output\n0.35\n```\n",
        '```toml title="examples/yeast.toml"\nchromosomes = 1\n```\n',
        "![Nothing draws it](absent.png)\n",
    ],
)
def test_a_broken_example_fails(tmp_path, block):
    with pytest.raises(AssertionError):
        manual.check(tmp_path / "page.md", block)


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("rate  0.9681 ± 0.0002, 1,200 cells, width 3.1e-07", True),
        ("rate 0.9690 ± 0.0002, 1,200 cells, width 2.0e-07", False),
        ("rate 0.9680 ± 0.02, 1,200 cells, width 2.0e-07", False),
        ("rate 0.9680 ± 0.0001, 1,300 cells, width 2.0e-07", False),
        ("rate 0.9680 ± 0.0001, 1,200 cells, width 2.0e-05", False),
        ("slope 0.9680 ± 0.0001, 1,200 cells, width 2.0e-07", False),
    ],
)
def test_output_may_differ_only_within_its_errors(printed, same):
    assert manual.same_text("rate 0.9680 ± 0.0001, 1,200 cells, width 2.0e-07", printed) == same


def test_a_moved_curve_makes_another_figure():
    for name, end in {"kept": 0.5, "near": 0.505, "moved": 0.7}.items():
        figure = Figure()
        figure.add_subplot(ylim=(0, 1)).plot([0, 1], [0, end])
        figure.savefig(f"{name}.png")
    assert manual.same_figure("kept.png", "near.png")
    assert not manual.same_figure("kept.png", "moved.png")


def test_every_example_model_and_every_figure_is_shown():
    pages = "".join(TEXTS.values())
    for path in ROOT.glob("examples/*.toml"):
        assert f'title="examples/{path.name}"' in pages
    for path in ROOT.glob("docs/figures/*.*"):
        assert f"figures/{path.stem}." in pages


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_formulas_are_written_as_github_reads_them(page):
    """Markdown would take the backslashes and underscores of a formula between bare dollars."""
    prose = BLOCK.sub("", TEXTS[page])
    assert "$" not in re.sub(r"\$`[^`\n]+`\$|`[^`\n]+`", "", prose)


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
