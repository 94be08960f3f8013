"""What the site adds to the pages: the reference, from the program itself, and the formulas."""

import io
import re
from contextlib import redirect_stdout
from html import escape
from importlib.resources import files as package_files
from pathlib import Path
from typing import NamedTuple

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import telopde
from telopde.cli import COMMANDS, main

_FENCE_OR_FORMULA = re.compile(
    r"^( *)```.*?^\1```$|(?<!`)\$`([^`\n]+)`\$", re.MULTILINE | re.DOTALL
)
_FILE_OUTSIDE_THE_SITE = re.compile(r"\[([^]]+)\]\((?!docs/|https:|#)[^)]+\)")
_FLAG = re.compile(r"^  (\S.*?)(?:  +|\n +)(\S.*(?:\n   .*)*)", re.MULTILINE)


class Help(NamedTuple):
    """A command's `--help`, in its parts."""

    usage: str
    purpose: str
    examples: str
    sections: dict[str, dict[str, str]]


def _help(command: str) -> Help:
    with redirect_stdout(io.StringIO()) as out:
        main([command, "--help"])
    head, rest = out.getvalue().split("\nExamples:\n")
    usage, purpose = head.removeprefix("Usage: ").split("\n", 1)
    examples, *parts = re.split(r"\n\n(\S.*):\n", rest)
    sections = {
        title: {
            flag: " ".join(text.split())
            for flag, text in _FLAG.findall(body)
            if flag != "-h, --help"
        }
        for title, body in zip(parts[::2], parts[1::2], strict=True)
    }
    return Help(usage, escape(purpose.strip(), False), re.sub("(?m)^  ", "", examples), sections)


def _table(flags: dict[str, str]) -> str:
    rows = [f"| `{flag}` | {escape(text).replace('|', '&#124;')} |" for flag, text in flags.items()]
    return "\n".join(["| Flag | Meaning |", "| --- | --- |", *rows]) if rows else ""


def _commands() -> str:
    """The flags that commands share with `growth` stand once, and then each command's own."""
    helps = {name: _help(name) for name in COMMANDS}
    shared = {
        title.partition(" (")[0]: flags
        for title, flags in helps["growth"].sections.items()
        if title != "Options"
    }
    rows = "\n".join(f"| [`{name}`](#{name}) | {purpose} |" for name, purpose in COMMANDS.items())
    parts = [f"| Command | Gives |\n| --- | --- |\n{rows}", "## Shared flags"]
    parts += [f"### {title}\n\n{_table(flags)}" for title, flags in shared.items()]
    for name, (usage, purpose, examples, sections) in helps.items():
        own = {flag: text for flags in sections.values() for flag, text in flags.items()}
        borrowed = []
        for title, flags in shared.items():
            taken = [flag for flag, text in flags.items() if own.get(flag) == text]
            own = {flag: text for flag, text in own.items() if flag not in taken}
            names = ", ".join(f"`{re.search('--[a-z-]+', flag)[0]}`" for flag in taken)
            link = f"[{title}](#{title.lower().replace(' ', '-')})"
            if taken:
                borrowed.append(link if len(taken) == len(flags) else f"{link} (only {names})")
        parts += [f"## {name}", f"`{usage}`", purpose, f"```sh\n{examples}\n```", _table(own)]
        parts += [f"Shared flags: {'; '.join(borrowed)}."] * bool(borrowed)
    return "\n\n".join(parts)


def _documented(names: list[str]) -> str:
    return "\n\n".join(f"::: {name}" for name in names)


def _results() -> str:
    """Every class that a public function returns."""
    functions = [getattr(telopde, name) for name in telopde.__all__]
    returned = {getattr(each, "__annotations__", {}).get("return") for each in functions}
    classes = {each for each in returned if hasattr(each, "kind")} | {telopde.results.Estimate}
    ordered = sorted(classes, key=lambda each: each.__name__)
    ordered = [telopde.results.Result, *ordered]
    return _documented([f"{each.__module__}.{each.__name__}" for each in ordered])


_GENERATED = {
    "commands": _commands,
    "functions": lambda: _documented([f"telopde.{n}" for n in telopde.__all__ if n.islower()]),
    "classes": lambda: _documented(
        ["telopde.model.Model"]
        + [f"telopde.model.{name}" for name in telopde.model.__all__ if name != "Model"]
    ),
    "results": _results,
}


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the README as the home page, and MathJax from its package."""
    readme = Path(config.docs_dir).with_name("README.md").read_text(encoding="utf-8")
    home = _FILE_OUTSIDE_THE_SITE.sub(r"\1", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=home))
    script = package_files("mathjax").joinpath("static/mathjax/es5/tex-svg.js").read_bytes()
    files.append(File.generated(config, "theme/tex-svg.js", content=script))


def on_page_markdown(markdown: str, **_: object) -> str:
    """Fill in the generated parts, and hand GitHub's $`formulas`$ to Arithmatex."""
    markdown = markdown.replace("../README.md", "index.md")
    markdown = _FENCE_OR_FORMULA.sub(lambda m: rf"\({m[2]}\)" if m[2] else m[0], markdown)
    return re.sub(r"(?m)^<!-- generated: (\w+) -->$", lambda m: _GENERATED[m[1]](), markdown)
