"""The command `telopde`. `main` picks a command, and turns any failure into one message.

    runner       parses the flags, checks the outputs, runs the command, prints and stores
    commands/    one thin module for each command

Flags
    flags        those of the solver and of the output, and the way to declare one
    model_flags  those of the model and its start
    time_flags   the times of a curve, and its founders

Output
    report       an answer as text or JSON
    progress     a bar, or lines in a log
    terminal     exit statuses, and text for any encoding

`--help` must answer at once, so whatever loads numpy or pydantic is imported inside a function.
"""

import difflib
import gc
import os
import sys
import traceback
from collections.abc import Sequence

from telopde.cli.terminal import (
    DEFECT,
    INTERRUPTED,
    PIPE_CLOSED,
    REFUSED,
    complain,
    tolerate_any_encoding,
)

COMMANDS = {
    "growth": "The growth rate λ0, and the telomere lengths in the long run",
    "evolve": "The expected number of cells, and their lengths, over time",
    "hayflick": "The Hayflick limit H: how often the population doubles",
    "lineage": "The number of divisions along one lineage: its survival curve",
    "simulate": "Estimate λ0 with Fleming–Viot particles",
    "branch": "Simulate the whole population, cell by cell",
    "generator": "Write the generator as a sparse matrix",
    "validate": "Set the solvers against each other and against closed forms",
    "verify": "Judge an estimate from your own simulation",
    "bounds": "Enclose λ0 from both sides",
    "spectrum": "The leading eigenvalues and the spectral gap",
    "lyapunov": "Check the paper's assumptions and its Lyapunov bound",
    "sweep": "Solve over a grid of parameters",
    "calibrate": "Find the parameter that gives a target λ0 or H",
    "fit": "Estimate parameters from lineages, counts or mean lengths",
    "reproduce": "Compute the paper's figures and its table",
    "init": "Write a commented model file",
    "show": "Print, plot or convert a stored result",
    "rerun": "Compute a stored result again from its file",
}
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return the exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
        _prepare_process(arguments)
    try:
        status = _dispatch(list(arguments))
        if sys.stdout:
            sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except Exception as error:
        return _fail(error)
    if status == INTERRUPTED:
        complain("interrupted")
    return status


def _prepare_process(arguments: Sequence[str]) -> None:
    tolerate_any_encoding()
    # Imports make many objects and no garbage, so frequent collections only slow the start.
    gc.set_threshold(50_000)
    # BLAS reads these once, as numpy loads. Its idle threads spin, so it gets one unless asked.
    words = [word for argument in arguments for word in argument.split("=", 1)]
    asked = words[words.index("--threads") + 1] if "--threads" in words[:-1] else ""
    for name in _THREAD_VARIABLES:
        if asked.isdecimal() and len(asked) < 6:
            os.environ[name] = str(max(min(int(asked), os.cpu_count() or 1), 1))
        else:
            os.environ.setdefault(name, "1")


def _dispatch(arguments: list[str]) -> int:
    name, *rest = arguments or ["--help"]
    if name == "help" and rest:
        name, rest = rest[0], ["--help"]
    if name in ("--help", "-h", "help"):
        print(_overview())
        return 0
    if name == "--version":
        from telopde.results.version import VERSION

        print(f"telopde {VERSION}")
        return 0
    if name not in COMMANDS:
        nearest = difflib.get_close_matches(name.lower(), COMMANDS, n=1)
        remedy = "name a command first; `telopde --help` lists them"
        if nearest:
            remedy = f"did you mean {nearest[0]!r}?"
        complain(f"error: {name!r} is no command; {remedy}")
        return REFUSED
    from telopde.cli.runner import run

    return run(name, rest)


def _overview() -> str:
    commands = "\n".join(f"  {name:<10} {purpose}" for name, purpose in COMMANDS.items())
    return (
        "Usage: telopde COMMAND [OPTIONS]\n\n"
        "Growth and ageing of a cell population whose telomeres shorten at each division\n"
        "and are lengthened by telomerase.\n\n"
        f"Commands:\n{commands}\n\n"
        "Options:\n  --version  Print the version\n"
        "  --help     Print this text; after a command, its options and an example\n\n"
        "Example:\n  telopde growth -K 46 --q0 0.7 --plot growth.png"
    )


def _fail(error: Exception) -> int:
    from telopde.model import InputError

    if isinstance(error, InputError):
        complain(f"error: {error}")
    elif isinstance(error, MemoryError):
        complain("error: the machine ran out of memory; close other programs, or ask for less")
    elif isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        complain(f"error: {place}{error.strerror or error}; check the path and the free space")
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
    else:
        traceback.print_exception(error)
        complain("this is a defect of telopde; please report it with the lines above")
        return DEFECT
    return REFUSED


def _discard_output() -> None:
    """Python flushes standard output at exit, which would fail a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
