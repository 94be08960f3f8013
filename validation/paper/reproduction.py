"""Solve every point of every figure on the local cores, and write each figure as it completes."""

import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from pathlib import Path

from telopde.io.atomic import AnyPath, atomic_path, check_output, write_text
from telopde.io.csv_files import write_csv
from telopde.model import InputError, Model, paths
from telopde.model.options import model_or_default, thread_count
from telopde.model.type_graph import TypeGraph
from telopde.results.progress import report
from telopde.results.reproduction import Reproduction
from telopde.studies import executors
from telopde.studies.points import failure_of
from telopde.validation.paper import curves, laws, page, print_style
from telopde.validation.paper.jobs import Answer, Exhibit, Job, Part, solve
from telopde.validation.paper.population import population

_PLAIN_PARTS = {
    "population-without-telomerase": population,
    "hayflick-without-telomerase": curves.without_telomerase,
    "laws-over-time": laws.over_time,
    "limit-laws": laws.in_the_limit,
}
_CRITICAL_PARTS = {
    "growth-rate": curves.growth_rate,
    "hayflick-with-telomerase": curves.below_critical,
}
PARTS = (*list(_PLAIN_PARTS)[:2], *_CRITICAL_PARTS, *list(_PLAIN_PARTS)[2:])
"""In the order of the paper. The limit laws bring Table 1."""
_VARIED = ("q0", "max_extension", "senescence_scale", "overhang", "initial_length", "division_rate")


def reproduce(
    model: Model | None = None,
    *,
    output: AnyPath,
    quick: bool = False,
    only: Sequence[str] | str | None = None,
    threads: int | None = None,
) -> Reproduction:
    """Write the paper's figures (SVG, PDF), their data (CSV) and `index.html` to a folder.

    A point that fails or misses its tolerance is marked, and stops nothing.

    Parameters
    ----------
    model
        By default, the paper's model. With another, the figures are drawn around its parameters.
    output
        The folder. It is made if need be.
    quick
        Take fewer points and looser tolerances.
    only
        The names of the figures to compute; by default, all.
    threads
        The most cores to use.

    Returns
    -------
    Reproduction
        The `files`, and in `notes` each point that is in doubt.

    Examples
    --------
    >>> result = telopde.reproduce(output="paper", quick=True, only="limit-laws", threads=1)
    >>> result.points, result.failed
    (5, 0)
    """
    started, model, names = time.monotonic(), model_or_default(model), _chosen(only)
    workers = thread_count(threads)
    TypeGraph(model).require_paper_life("reproduce", "it draws the figures of the paper")
    for name in _VARIED:
        paths.read(model, name)
    folder = _prepared(output)
    sections, files, answered = dict[str, list[str]](), dict[str, list[str]](), {}
    with executors.local(workers) as executor:
        parts = {name: _PLAIN_PARTS[name](model, quick) for name in names if name in _PLAIN_PARTS}
        searches, critical = _critical(executor, model, len(parts) < len(names))
        parts |= {n: _CRITICAL_PARTS[n](model, quick, critical) for n in names if n not in parts}
        with closing(_completed(executor, model, parts)) as completed, print_style.applied():
            for name, answers in completed:
                answered[name] = answers
                written = [_write(folder, exhibit) for exhibit in parts[name].exhibits(answers)]
                sections[name] = [section for section, _ in written]
                files[name] = [file for _, made in written for file in made]
    problems = [
        f"{name}: {job}: {answer.status}"
        for name in names
        for job, answer in zip(parts[name].jobs, answered[name], strict=True)
        if not answer.converged
    ]
    ordered = [section for name in names for section in sections[name]]
    write_text(folder / "index.html", page.page(model, quick, ordered, problems))
    listed = ["index.html", *(file for name in names for file in files[name])]
    every = [answer for name in names for answer in answered[name]]
    seconds = {name: sum(answer.seconds for answer in answered[name]) for name in names}
    return Reproduction(
        model=model,
        method=", ".join(sorted({answer.method for answer in every} - {""})) or "none",
        options={"output": str(output), "quick": bool(quick), "only": names},
        converged=all(answer.converged for answer in every if not answer.failure),
        notes=tuple(problems),
        files=tuple(str(folder / file) for file in listed),
        points=len(every),
        failed=sum(bool(answer.failure) for answer in every),
        seconds=time.monotonic() - started,
        solving_seconds=seconds | ({"critical values": searches} if searches else {}),
    )


def _chosen(only: Sequence[str] | str | None) -> list[str]:
    asked = [only] if isinstance(only, str) else list(only or PARTS)
    for name in asked:
        if name not in PARTS:
            raise InputError(f"unknown figure {name!r:.60}; choose from {', '.join(PARTS)}")
    return [name for name in PARTS if name in asked]


def _prepared(output: AnyPath) -> Path:
    """The folder, with every file that it will hold found writable before the work starts."""
    folder = Path(output).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if folder.is_file() else error.strerror
        raise InputError(f"cannot make the folder {output}: {cause}; choose another") from None
    figures = [f"{name}.{suffix}" for name in PARTS for suffix in ("csv", *print_style.FORMATS)]
    for file in ("index.html", "table-1.csv", *figures):
        check_output(folder / file)
    return folder


def _answers(executor: Executor, model: Model, jobs: list[Job]) -> Iterator[tuple[int, Answer]]:
    order = sorted(range(len(jobs)), key=lambda index: -jobs[index].cost)
    calls = ((index, partial(solve, model, jobs[index])) for index in order)
    for index, future in executors.as_finished(executor, calls, len(jobs) + 1):
        error = future.exception()
        yield index, Answer(None, failure_of(error)) if error else future.result()


def _critical(executor: Executor, model: Model, needed: bool) -> tuple[float, curves.Critical]:
    """The seconds spent, and the values of q0 and M at which λ0 = 0."""
    report("finding the critical q0 and M", 0)
    names = ("q0", "max_extension") if needed else ()
    jobs = [Job("calibrate", {}, {"parameter": name, "lambda0": 0, "tol": 2e-3}) for name in names]
    answers = [answer for _, answer in _answers(executor, model, jobs)]
    found = {each.result.parameter: each.result.value for each in answers if each.result}
    return sum(answer.seconds for answer in answers), found


def _completed(
    executor: Executor, model: Model, parts: dict[str, Part]
) -> Generator[tuple[str, list[Answer]], None, None]:
    """Each part's name and answers, as soon as it has them all."""
    places = [(name, i) for name, part in parts.items() for i in range(len(part.jobs))]
    found: dict[str, dict[int, Answer]] = {name: {} for name in parts}
    jobs = [parts[name].jobs[i] for name, i in places]
    report("solving the figures' points", 0, len(jobs))
    for done, (index, answer) in enumerate(_answers(executor, model, jobs), start=1):
        name, i = places[index]
        found[name][i] = answer
        report("solving the figures' points", done, len(jobs))
        if len(found[name]) == len(parts[name].jobs):
            yield name, [each for _, each in sorted(found[name].items())]


def _write(folder: Path, exhibit: Exhibit) -> tuple[str, list[str]]:
    """Returns the exhibit's section of the page, and the names of its files."""
    write_csv(folder / f"{exhibit.name}.csv", exhibit.header, exhibit.rows)
    figure = exhibit.figure
    drawn = (
        {suffix: print_style.rendered(figure, suffix) for suffix in print_style.FORMATS}
        if figure
        else {}
    )
    for suffix, content in drawn.items():
        with atomic_path(folder / f"{exhibit.name}.{suffix}") as draft:
            draft.write_bytes(content)
    files = [f"{exhibit.name}.{suffix}" for suffix in (*drawn, "csv")]
    return page.section(exhibit, drawn.get("svg"), files), files
