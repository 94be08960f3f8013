"""Runs the examples of a page of the manual, and sets what they print and draw beside the page.

`python tests/support/manual.py [PAGE ...]` writes both into the manual. The conventions of a page
are in docs/contributing.md.
"""

import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
from matplotlib.image import imread
from PIL import Image
from scipy.ndimage import maximum_filter

from telopde.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LONG = "<!-- long -->"
"""What follows this line is too slow for `make test`."""

BLOCK = re.compile(r'^( *)```(\w+)(?: title="(.+?)")?\n(.*?)^\1```$', re.MULTILINE | re.DOTALL)
_FIGURE = re.compile(r"!\[[^]]*\]\((\S+\.png)\)")
_PLAIN = r"-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]?\d+)?"
_NUMBER = re.compile(rf"({_PLAIN})(?: ± ({_PLAIN}))?")
_EFFORT = re.compile(r"\bseconds?\b|^(lattice|solves) ")
"""Lines on how an answer was reached, which may differ from machine to machine."""
_ROUNDING = 1e-9
_PIXELS, _STRAY_INK = 8, 0.05


def run_command(line):
    """What a terminal would show, less the progress. A comment may name the exit status."""
    command, _, filters = line.partition(" | ")
    words = shlex.split(command, comments=True)
    if words[:1] == ["python"]:
        with redirect_stdout(io.StringIO()) as out:
            runpy.run_path(words[1], run_name="__main__")
        return out.getvalue()
    if words[:1] != ["telopde"]:
        return _shell(line)
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(words[1:])
    expected = re.search(r"# exits with (\d)", line)
    assert status == (int(expected[1]) if expected else 0), f"{line}\n{err.getvalue()}"
    printed = _shell(filters, out.getvalue()) if filters else out.getvalue()
    notes = re.findall(r"(?m)^(?:note|warning|error): .*", err.getvalue())
    return printed + "".join(f"{_wrapped(note)}\n" for note in notes)


def _wrapped(line):
    return textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False)


def _shell(line, given=""):
    done = subprocess.run(line, shell=True, input=given, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    return done.stdout


def run_blocks(page, text):
    """Run them in the current folder. Yields each block that shows something, with its due text."""
    shutil.copytree(ROOT / "examples", "examples")
    variables, printed = {"__name__": "__main__"}, None
    for block in BLOCK.finditer(text):
        indent, language, title, source = block.groups()
        source = re.sub(f"(?m)^{indent}", "", source)
        if title and title.startswith("examples/"):
            yield block, Path(title).read_text(encoding="utf-8")
        elif title:
            Path(title).write_text(source, encoding="utf-8")
        elif language == "python":
            # Blank lines give a traceback the line numbers of the page.
            code = compile("\n" * text.count("\n", 0, block.start(4)) + source, page, "exec")
            with redirect_stdout(io.StringIO()) as out:
                exec(code, variables)
            printed = re.sub("(?m)^note.{100,}", lambda note: _wrapped(note[0]), out.getvalue())
        elif language == "sh":
            printed = "".join(map(run_command, source.replace("\\\n", " ").splitlines()))
        elif language == "output":
            assert printed, "an output block must follow an example that prints"
            yield block, printed
            printed = None


def figures(page, text):
    """Each figure that the page shows, and the one that its examples or a script have drawn."""
    for link in _FIGURE.findall(text):
        kept = page.parent / link
        if kept.with_suffix(".py").exists():
            runpy.run_path(str(kept.with_suffix(".py")), run_name="__main__")
        assert Path(kept.name).exists(), f"nothing on the page draws {kept.name}"
        yield kept, Path(kept.name)


def same_text(shown, printed):
    """The same words, and numbers that differ no more than they may from machine to machine."""
    first, second = (
        " ".join(
            word for line in text.splitlines() if not _EFFORT.search(line) for word in line.split()
        )
        for text in (shown, printed)
    )
    words = {re.sub("─+", "─", _NUMBER.sub("0", text)) for text in (first, second)}
    return len(words) == 1 and all(map(_close, _NUMBER.findall(first), _NUMBER.findall(second)))


def _close(first, second):
    (a, a_error), (b, b_error) = (
        [float(part.replace(",", "") or 0) for part in number] for number in (first, second)
    )
    if a_error and b_error:
        return abs(a - b) <= a_error + b_error and 0.1 < a_error / b_error < 10
    digits, _, exponent = first[0].partition("e")
    if exponent.startswith("-") and len(digits) <= 4:  # so few digits make it an error or a width
        return abs(a - b) <= 0.9 * max(abs(a), abs(b)) + _ROUNDING
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(a - b) <= 1.5 * last_digit * ("." in digits) + 1e-3 * abs(a) + _ROUNDING


def same_figure(first, second):
    """Nearly all the ink of each lies near ink of the other."""
    inks = [imread(path)[..., :3].min(axis=2) < 0.7 for path in (first, second)]
    return inks[0].shape == inks[1].shape and all(
        np.mean(~maximum_filter(other, 2 * _PIXELS + 1)[ink]) <= _STRAY_INK
        for ink, other in (inks, inks[::-1])
    )


def check(page, text):
    remedy = f"if that is right, run: make docs-refresh PAGES={page}"
    for block, due in run_blocks(page, text):
        shown = re.sub(f"(?m)^{block[1]}", "", block[4])
        agrees = shown == due if block[3] else same_text(shown, due)
        assert agrees, f"the page shows\n{shown}\nin the place of\n{due}\n{remedy}"
    for kept, drawn in figures(page, text):
        assert same_figure(kept, drawn), f"{kept.name} has changed; {remedy}"


def refresh(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        blocks = list(run_blocks(page, text))
        for kept, drawn in figures(page, text):
            Image.open(drawn).convert("RGB").quantize(dither=Image.Dither.NONE).save(
                kept, optimize=True
            )
    for block, due in reversed(blocks):
        text = text[: block.start(4)] + textwrap.indent(due, block[1]) + text[block.end(4) :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(each.relative_to(ROOT), flush=True)
        refresh(each)
