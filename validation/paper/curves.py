"""H and λ0 against one parameter at a time. Each range is set from the model's own values."""

import math
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from telopde.model import Model, paths
from telopde.plots import style
from telopde.plots.sweep import draw_line
from telopde.studies.search_ranges import typical_size
from telopde.validation.paper.jobs import Answer, Exhibit, Job, Part
from telopde.validation.paper.print_style import LABELS, lettered

Grids = dict[str, list[float]]
Critical = dict[str, float]
"""The values of q0 and of M at which λ0 = 0, where there are any."""


class Words(NamedTuple):
    name: str
    title: str
    caption: str


def _grids(**values: ArrayLike) -> Grids:
    rounded = {
        name: np.asarray(each).round(0 if paths.is_whole(Model(), name) else 4)
        for name, each in values.items()
    }
    return {
        name: np.unique(each).astype(int if paths.is_whole(Model(), name) else float).tolist()
        for name, each in rounded.items()
    }


def _senescence_scales(model: Model, quick: bool) -> ArrayLike:
    multiples = [0, 0.5, 1, 2, 3, 5, 7, 10] if quick else [0, 0.25, *np.arange(0.5, 10.1, 0.5)]
    return typical_size(model, "senescence_scale") * np.array(multiples)


def without_telomerase(model: Model, quick: bool) -> Part:
    start, loss = paths.read(model, "initial_length"), paths.read(model, "overhang")
    # Lmin moves by whole losses; between those H falls in small stairs.
    losses = np.round(start / loss * np.linspace(1 / 4, 7 / 8, 6 if quick else 26))
    overhangs = [0.5, 0.6, 0.75, 1, 1.25, 1.5, 2] if quick else np.arange(0.125, 2.01, 0.0625)
    counts = [1, 2, 5, 10, 20, 30, 46, 70, 100] if quick else [*range(1, 10), *range(10, 101, 3)]
    grids = _grids(
        chromosomes=counts,
        min_length=np.clip(start - losses * loss, loss, start),
        overhang=np.clip(loss * np.array(overhangs), 1, model.min_length),
        senescence_scale=_senescence_scales(model, quick),
    )
    options = {"tol": 0.05 if quick else 0.01}
    words = Words(
        "hayflick-without-telomerase",
        "The Hayflick limit without telomerase",
        "H against (a) the number of chromosomes, (b) the minimal length, (c) the overhang and "
        "(d) the scale of the senescence rate, with q0 = 0. At r_s = 0 that rate vanishes, "
        "and H jumps.",
    )
    return _part(words, grids, lambda name, x: Job("hayflick", {"q0": 0, name: x}, options))


def growth_rate(model: Model, quick: bool, critical: Critical) -> Part:
    chances = [0, 0.2, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.85, 1]
    gains = np.array([0, 4, 6, 7, 8, 9, 10, 11, 12, 16, 24]) / 12
    grids = _grids(
        q0=chances if quick else np.linspace(0, 1, 51),
        max_extension=typical_size(model, "max_extension")
        * (gains if quick else np.linspace(0, 2, 49)),
        senescence_scale=_senescence_scales(model, quick),
    )
    options = {"tol": 5e-3 if quick else 1e-3}
    words = Words(
        "growth-rate",
        "The growth rate with telomerase",
        "λ0 against (a) the probability that telomerase acts, (b) its largest extension and "
        "(c) the scale of the senescence rate. Dotted lines mark λ0 = 0.",
    )
    return _part(
        words, grids, lambda name, x: Job("growth", {name: x}, options, rate_only=True), critical
    )


def below_critical(model: Model, quick: bool, critical: Critical) -> Part:
    shares = [0, 0.4, 0.7, 0.9] if quick else [*np.arange(0, 0.81, 0.1), 0.85, 0.9, 0.93, 0.96]
    # With no critical value there is no pole, and the points show where H is finite.
    ends = {"q0": 1.0, "max_extension": typical_size(model, "max_extension")} | critical
    grids = _grids(**{name: end * np.array(shares) for name, end in ends.items()})
    options = {"tol": 0.5 if quick else 0.05}
    words = Words(
        "hayflick-with-telomerase",
        "The Hayflick limit with weak telomerase",
        "H against (a) the probability that telomerase acts and (b) its largest extension, where "
        "λ0 < 0. From the dotted line on, λ0 ≥ 0 and H is infinite.",
    )

    def job(name: str, x: float) -> Job:
        return Job("hayflick", {name: x}, options, cost=1 + x / (ends[name] or 1))

    return _part(words, grids, job, critical)


def _part(
    words: Words,
    grids: Grids,
    job: Callable[[str, float], Job],
    critical: Critical | None = None,
) -> Part:
    jobs = [job(name, x) for name, grid in grids.items() for x in grid]
    quantity = "lambda0" if jobs[0].question == "growth" else "hayflick"

    def exhibits(answers: list[Answer]) -> list[Exhibit]:
        shape = (2, 2, 5.0) if len(grids) == 4 else (1, len(grids), 2.8)
        (figure, panels), rows, remaining = lettered(*shape), [], iter(answers)
        for index, (name, grid) in enumerate(grids.items()):
            found, axes = list(islice(remaining, len(grid))), panels[index]
            values, errors = (
                np.array([getattr(answer.result, key, math.nan) for answer in found])
                for key in (quantity, "error")
            )
            if critical and name in critical:
                axes.axvline(critical[name], color=style.VERMILION, linestyle=":")
                mark = f"$\\lambda_0$ = 0 at {float(f'{critical[name]:.3g}'):g}"
                axes.set_title(mark, loc="right", color=style.VERMILION, fontsize="medium")
            converged = np.array([answer.converged for answer in found])
            draw_line(axes, np.array(grid), values, errors, converged, zero=quantity == "lambda0")
            axes.set(xlabel=LABELS[name], ylabel="" if index % shape[1] else LABELS[quantity])
            axes.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
            rows += [
                [name, x, value, error, answer.method, answer.status]
                for x, value, error, answer in zip(grid, values, errors, found, strict=True)
            ]
        header = ["parameter", "value", quantity, "error", "method", "status"]
        caption = f"{words.caption} Error bars are drawn, and most are smaller than the dots."
        return [Exhibit(words.name, words.title, caption, header, rows, figure)]

    return Part(jobs, exhibits)
