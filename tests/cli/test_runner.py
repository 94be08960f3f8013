"""What all commands share: help, exit statuses, and the care taken with files and terminals."""

import errno
import io
import os
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import telopde
from support import made_results as made
from support.commands import TRUNCATED, run, run_process
from telopde.cli import COMMANDS, progress
from telopde.results.progress import report

HEAVY = {"numba", "scipy", "xarray", "matplotlib", "pandas", "rich"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solver(monkeypatch):
    """Put a result, or an exception, in the place of the growth solver."""

    def install(answer):
        def growth(model, **options):
            if isinstance(answer, BaseException):
                raise answer
            return answer

        monkeypatch.setattr("telopde.solvers.tasks.growth", growth)

    return install


def imported(line):
    outcome = run_process(line, flags=["-X", "importtime"])
    assert outcome.status == 0
    return set(re.findall(r"\| +(\w+)$", outcome.err, re.M))


@pytest.mark.parametrize("line", ["--help", "growth --help"])
def test_help_imports_nothing_heavy(line):
    modules = imported(line)
    assert "telopde" in modules
    assert not modules & {*HEAVY, "numpy", "pydantic"}


def test_the_main_job_imports_only_what_it_needs():
    modules = imported("growth --bin-width 200 --json")
    assert "numpy" in modules
    assert not modules & HEAVY


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_is_listed_and_has_an_example(capsys, name):
    assert f"\n  {name} " in run(capsys, "").out
    outcome = run(capsys, f"{name} --help")
    assert outcome.status == 0
    assert re.search(rf"Examples?:\n(.*\n)*? +telopde {name}", outcome.out)


def test_version(capsys):
    assert run(capsys, "--version").out == f"telopde {telopde.__version__}\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("grwoth", "did you mean 'growth'"),
        ("growth --qo 1", "--q0"),
        ("growth --q0", "requires an argument"),
        ("growth -K many", "-K"),
        ("growth -K 0", "chromosomes cannot be 0"),
        ("growth -K -3", "chromosomes cannot be -3"),
        ("growth --q0 1.5", "q0 cannot be 1.5"),
        ("growth --q0 -0.1", "q0 cannot be -0.1"),
        ("growth --q0 nan", "q0 cannot be nan"),
        ("growth --min-length nan", "min_length"),
        ("growth --overhang 2001", "overhang cannot be 2001"),
        ("growth --death-rate -1", "death_rate"),
        ("growth --division-rate -1e-3", "division_rate"),
        ("growth --inactive-death-rate inf", "inactive_death_rate"),
        ("growth --initial-length 1.9kb", "1900 bp, below min_length"),
        ("growth --tol 0", "tol"),
        ("growth --threads 0", "threads"),
        ("growth --bin-width wide", "'wide' is not a length"),
        ("growth --method mixtrue", "mixture"),
        ("growth --method particles --particles 1", "particles"),
        ("growth --method exact -K 46", "mixture"),
        ("growth --model absent.toml", "absent.toml"),
        ("growth --unit kb", "--initial"),
        ("growth --draw 5", "--draw-to"),
        ("growth --draw 1000000000 --draw-to cells.csv", "draw at most"),
        ("hayflick --initial absent.csv", "absent.csv"),
        ("hayflick --initial a.csv --initial-length 9kb", "only one"),
        ("evolve", "--times"),
        ("evolve --times 1 --until 2", "--times"),
        ("evolve --times 1,x", "--times cannot be"),
        ("evolve --times -1,2", "at least 0"),
        ("evolve --until -1", "--until"),
        ("show absent.nc", "absent.nc"),
        ("rerun", "FILE"),
    ],
)
def test_bad_input_gets_one_message(capsys, line, message):
    status, out, err = run(capsys, line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert ";" in err, "a remedy follows the cause"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o absent/a.nc", "no folder"),
        ("-o folder.nc", "is a folder"),
        ("-o a.txt", ".nc or .csv"),
        ("--plot a.nc", ".png"),
        ("--initial data.csv -o ./data.csv", "already uses"),
        ("-o a.csv --draw 1 --draw-to a.csv", "already uses"),
    ],
)
def test_outputs_are_checked_before_the_work(capsys, solver, flags, message):
    solver(AssertionError("the work began"))
    Path("folder.nc").mkdir()
    Path("data.csv").write_text("5000\n")
    status, _, err = run(capsys, f"growth {flags}")
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (telopde.InputError("cause; remedy"), 2, "error: cause; remedy\n"),
        (MemoryError(), 2, "out of memory; set --max-memory"),
        (OSError(errno.ENOSPC, "No space left"), 2, "No space left"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (ZeroDivisionError(), 70, "defect"),
    ],
)
def test_a_failed_run_damages_no_file(capsys, solver, failure, status, message):
    solver(failure)
    for name in ("a.nc", "a.png"):
        Path(name).write_text("old")
    outcome = run(capsys, "growth -o a.nc --plot a.png")
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
    assert ("Traceback" in outcome.err) == (status == 70)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "a.nc": "old",
        "a.png": "old",
    }


def test_a_full_disk_keeps_the_old_file_and_still_prints_the_answer(capsys, solver, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left")

    solver(made.growth())
    monkeypatch.setattr(os, "fsync", full)
    Path("a.csv").write_text("old")
    outcome = run(capsys, "growth -o a.csv --json")
    assert (outcome.status, outcome.json["lambda0"]) == (2, 0.1 + 0.2)
    assert "a.csv: No space left" in outcome.err
    assert Path("a.csv").read_text() == "old"


def test_a_missed_tolerance_exits_with_1_and_prints_the_best_value(capsys, solver):
    solver(made.growth(converged=False, notes=("a note",)))
    outcome = run(capsys, "growth --json")
    assert (outcome.status, outcome.json["error"], outcome.json["stderr"]) == (1, 1e-7, None)
    assert "note: a note" in outcome.err


def test_text_from_a_file_is_neither_markup_nor_a_control_code(capsys, solver):
    solver(made.growth(method="[bold]:smile:[/x]\x1b[2J", notes=("\x1b[2J",)))
    _, out, err = run(capsys, "growth")
    assert "[bold]:smile:[/x]" in out
    assert "\x1b" not in out + err


def test_an_ascii_terminal_gets_the_signs_spelt_out():
    outcome = run_process(f"growth {TRUNCATED}", env={"PYTHONIOENCODING": "ascii"})
    assert outcome.status == 0
    assert re.search(r"lambda0 +0\.823958\d* \+/-", outcome.out)


def test_a_closed_pipe_is_quiet_and_loses_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    outcome = run_process(f"growth {TRUNCATED} -o a.csv", stdout=writer)
    os.close(writer)
    assert (outcome.status, outcome.err) == (141, "")
    assert Path("a.csv").exists()


@pytest.mark.parametrize(("flags", "threads"), [([], 1), (["--threads=2"], min(2, os.cpu_count()))])
def test_blas_threads_are_set_before_numpy_loads(flags, threads):
    script = (
        "import os, sys, telopde.cli; telopde.cli.main();"
        "print('numpy' in sys.modules, os.environ['OPENBLAS_NUM_THREADS'])"
    )
    env = {name: value for name, value in os.environ.items() if "THREADS" not in name}
    command = [sys.executable, "-c", script, "growth", "--help", *flags]
    assert subprocess.check_output(command, env=env).endswith(f"False {threads}\n".encode())


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_for_work_that_lasts(monkeypatch, terminal):
    seen = threading.Event()

    class Stream(io.StringIO):
        def isatty(self):
            return terminal

        def write(self, text):
            if "solving [x]" in text:
                seen.set()
            return super().write(text)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Stream())
    for delay in (600, 0):
        monkeypatch.setattr(progress, "BAR_DELAY", delay)
        monkeypatch.setattr(progress, "LOG_DELAY", delay)
        with progress.shown_progress():
            report("solving [x]", 1, 4)
            assert delay or seen.wait(60)
        assert ("25%" in sys.stderr.getvalue()) == (delay == 0)


def test_compiling_is_announced_at_once(capsys):
    with progress.shown_progress():
        report("compiling the kernels", 0, 1)
        assert capsys.readouterr().err == "compiling the kernels ...\n"
        report("compiling the kernels", 1, 1)
    assert capsys.readouterr().err == ""
