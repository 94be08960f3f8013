"""What happens around every command: parse, check the outputs, compute, print and store."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand

from telopde.cli.flags import OutputFlags, Writes
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report, show
from telopde.cli.terminal import REFUSED, complain


class _Command(TyperCommand):
    """Help in plain text, with its options in sections."""

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        # The docstring keeps its own lines, or the examples would be run together.
        formatter.write(f"\n{inspect.cleandoc(self.help or '')}\n")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            title = getattr(parameter, "rich_help_panel", None) or "Options"
            if record := parameter.get_help_record(ctx):
                positional = parameter.param_type_name == "argument"
                sections.setdefault("Arguments" if positional else title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def run(name: str, arguments: list[str]) -> int:
    """Run the command of this name, and return its exit status."""
    command = import_module(f"telopde.cli.commands.{name}").command
    parameters = _flattened(command)
    values: dict[str, Any] = {}

    def collect(**parsed: Any) -> None:
        values.update(parsed)

    collect.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    collect.__annotations__ = {each.name: each.annotation for each in parameters}
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
    app.command(cls=_Command, help=command.__doc__, context_settings=settings)(collect)
    try:
        status = typer.main.get_command(app).main(
            arguments, prog_name=f"telopde {name}", standalone_mode=False
        )
    except typer.TyperException as error:
        cause = getattr(error, "format_message", error.__str__)()
        complain(f"error: {' '.join(cause.split()).rstrip('.')}; see `telopde {name} --help`")
        return REFUSED
    if status is not None:  # the help was printed, or Ctrl-C came first
        return int(status)
    _check_outputs(parameters, values)
    try:
        return _execute(command, values)
    except MemoryError:
        if "max_memory" not in values:
            raise
        complain("error: the machine ran out of memory; set --max-memory below what is free")
        return REFUSED


def _flattened(command: Any) -> list[inspect.Parameter]:
    """The command's parameters, with each group of flags replaced by its fields."""
    flat: list[inspect.Parameter] = []
    for each in inspect.signature(command).parameters.values():
        if is_dataclass(each.annotation):
            flat += _flattened(each.annotation)
        else:
            flat.append(each.replace(kind=each.KEYWORD_ONLY))
    return flat


def _check_outputs(parameters: list[inspect.Parameter], values: dict[str, Any]) -> None:
    from telopde.io.atomic import check_output

    paths = {name: value for name, value in values.items() if isinstance(value, Path)}
    for each in parameters:
        for mark in getattr(each.annotation, "__metadata__", ()):
            if isinstance(mark, Writes) and each.name in paths:
                others = [path for name, path in paths.items() if name != each.name]
                check_output(paths[each.name], mark.suffixes, others)


def _execute(command: Callable[..., Any], values: dict[str, Any]) -> int:
    from telopde.cli.progress import shown_progress

    arguments = {
        name: each.annotation(**{part.name: values[part.name] for part in _flattened(group)})
        if is_dataclass(group := each.annotation)
        else values[name]
        for name, each in inspect.signature(command).parameters.items()
    }
    with shown_progress():
        answer = command(**arguments)
    report = answer if isinstance(answer, Report) else Report(answer)
    output = OutputFlags()
    for group in arguments.values():
        if isinstance(group, ModelFlags):
            group.add_to(report)
        if isinstance(group, OutputFlags):
            output = group
    # Files come first, so a closed pipe loses nothing; a full disk still leaves the printed answer.
    try:
        if report.result is not None and output.output:
            report.result.save(output.output)
        if report.result is not None and output.plot:
            report.result.plot(output.plot)
    finally:
        show(report, as_json=values.get("json", False))
    return 0 if report.result is None or report.result.ok else 1
