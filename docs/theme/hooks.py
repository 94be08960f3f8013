"""What the site adds to the pages: the reference, from the program itself, and the formulas."""

import io
import re
import textwrap
from contextlib import redirect_stdout
from html import escape
from importlib.resources import files as package_files
from pathlib import Path
from typing import NamedTuple

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pydantic.fields import FieldInfo

import telopde
from telopde.cli import COMMANDS, main

_FENCE_OR_FORMULA = re.compile(
    r"^( *)```.*?^\1```$|(?<!`)\$`([^`\n]+)`\$", re.MULTILINE | re.DOTALL
)
_FILE_OUTSIDE_THE_SITE = re.compile(r"\[([^]]+)\]\((?!docs/|https:|#)[^)]+\)")
_FLAG = re.compile(r"^  (\S.*?)(?:  +|\n +)(\S.*(?:\n   .*)*)", re.MULTILINE)
_WITHIN_RESULTS = ("Assumption", "Check", "End", "Estimate", "Goodness", "Interval", "Nuisance")
_FOR_PRINTING = ("kind", "summary", "table", "csv_rows", "headline", "shown", "text")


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


def _table(flags: dict[str, str], title: str = "Flag") -> str:
    rows = [
        f"| `{flag}` | {escape(text, False).replace('|', '&#124;')} |"
        for flag, text in flags.items()
    ]
    return "\n".join([f"| {title} | Meaning |", "| --- | --- |", *rows]) if rows else ""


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


def _functions() -> str:
    return "\n\n".join(f"::: telopde.{name}" for name in telopde.__all__ if name.islower())


def _classes() -> str:
    """Each part under its keywords, without the methods that only solvers call."""
    parts = ["::: telopde.model.Model"]
    for name in sorted(set(telopde.model.__all__) - {"Model"}):
        fields = getattr(getattr(telopde.model, name), "model_fields", {})
        keywords = [
            key if field.is_required() else f"{key}={_default(field)}"
            for key, field in fields.items()
            if key not in ("family", "notes")
        ]
        call = textwrap.fill(f"{name}({', '.join(keywords)})", 88, subsequent_indent="    ")
        options = "{members: false, show_root_heading: false, show_root_toc_entry: false}"
        parts += [f"## {name}", *[f"```py\n{call}\n```"] * bool(keywords)]
        parts.append(f"::: telopde.model.{name}\n    options: {options}")
    return "\n\n".join(parts)


def _default(field: FieldInfo) -> str:
    return repr(field.default) if isinstance(field.default, str | float | int | None) else "..."


def _results() -> str:
    """The fields of each kind of result, from the docstrings that follow them in the source."""
    package = griffe.load("telopde.results")
    found = [
        each
        for module in package.modules.values()
        for each in module.classes.values()
        if not each.is_alias and ("kind" in each.members or each.name in _WITHIN_RESULTS)
    ]
    parts = []
    for each in sorted(
        found, key=lambda each: (each.name != "Result", each.name in _WITHIN_RESULTS, each.name)
    ):
        members = dict(each.members)
        for base in each.mro():
            members |= {
                k: v for k, v in base.members.items() if k not in members and base.name != "Result"
            }
        rows = {
            name + "()" * member.is_function: " ".join(member.docstring.value.split())
            for name, member in members.items()
            if member.docstring and not name.startswith("_") and name not in _FOR_PRINTING
        }
        others = [
            f"`{name}`"
            for name, member in members.items()
            if member.is_attribute and not member.docstring
            if not name.startswith("_") and name not in _FOR_PRINTING
        ]
        parts += [f"## {each.name}", escape(each.docstring.value, False) if each.docstring else ""]
        parts += [
            _table(rows, "Name"),
            *[f"{'Other fields' if rows else 'Fields'}: {', '.join(others)}."] * bool(others),
        ]
    return "\n\n".join(parts)


_GENERATED = {
    "commands": _commands,
    "functions": _functions,
    "classes": _classes,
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
