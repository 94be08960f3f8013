"""The flags that commands share. A parameter typed by a dataclass stands for all of its fields."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def flag(names: str, metavar: str | None, text: str, section: str = "Options") -> Any:
    """An option for `Annotated`. `names` is like "-o --output"; a switch has no metavar."""
    return typer.Option(
        *names.split(), metavar=metavar, help=text, show_default=False, rich_help_panel=section
    )


def argument(metavar: str, text: str) -> Any:
    """A positional argument for `Annotated`."""
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def by_name(name: str, words: list[str] | None, form: str) -> dict[str, str]:
    """The values of a flag that is repeated, each time with NAME=TEXT."""
    from telopde.model import InputError

    found: dict[str, str] = {}
    for word in words or ():
        key, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"{name} cannot be {word!r:.60}; write {form}")
        if key in found:
            raise InputError(f"{name} names {key:.60} twice; give it once")
        found[key] = text
    return found


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave, so that the library's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}


class Writes:
    """Marks a path as a file to write, with its allowed suffixes. Other paths are inputs."""

    def __init__(self, *suffixes: str) -> None:
        self.suffixes = suffixes


def _solver(names: str, metavar: str, text: str) -> Any:
    return flag(names, metavar, text, "Solver")


Method = Annotated[
    str | None, _solver("--method", "NAME", "auto (the default), exact, mixture or particles.")
]
Tol = Annotated[
    float | None,
    _solver("--tol", "X", "Absolute tolerance [1e-6 on λ0; 1e-3 on H and on logarithms]."),
]
BinWidth = Annotated[
    str | None, _solver("--bin-width", "BP", "Solve on this lattice alone, with no extrapolation.")
]
MaxLength = Annotated[
    str | None, _solver("--max-length", "BP", "Drop a daughter that has a longer telomere.")
]
MaxMemory = Annotated[float | None, _solver("--max-memory", "GIB", "Memory limit in GiB [4].")]
Threads = Annotated[int | None, _solver("--threads", "N", "The most cores to use.")]
Seed = Annotated[int | None, _solver("--seed", "N", "Seed of the random numbers [0].")]
Particles = Annotated[int | None, _solver("--particles", "N", "Particles in each run.")]
Runs = Annotated[int | None, _solver("--runs", "N", "Independent runs.")]

Output = Annotated[
    Path | None,
    flag("-o --output", "FILE", "Store the result: .nc (whole) or .csv (a table).", "Output"),
    Writes(".nc", ".csv"),
]
Plot = Annotated[
    Path | None,
    flag("--plot", "FILE", "Draw the result: .png, .svg or .pdf.", "Output"),
    Writes(".png", ".svg", ".pdf"),
]
Json = Annotated[bool, flag("--json", None, "Print one JSON object instead of text.", "Output")]


def length(text: str | None) -> Any:
    """A length flag in bp."""
    from telopde.model.base import parse_length

    return None if text is None else parse_length(text)


@dataclass
class SolverFlags:
    """How to solve."""

    method: Method = None
    tol: Tol = None
    bin_width: BinWidth = None
    max_length: MaxLength = None
    max_memory: MaxMemory = None
    threads: Threads = None
    seed: Seed = None
    particles: Particles = None
    runs: Runs = None

    def options(self) -> dict[str, Any]:
        """The keywords that the user gave, with lengths in bp."""
        lengths = {"bin_width": length(self.bin_width), "max_length": length(self.max_length)}
        return given(**asdict(self) | lengths)


@dataclass
class OutputFlags:
    """Where the result goes. The runner acts on these."""

    output: Output = None
    plot: Plot = None
    json: Json = False
