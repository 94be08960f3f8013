"""From the values of the free numbers to the model's outputs, and on to the log-likelihood."""

import math
import pickle
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from telopde.io.experiments.tables import Experiments, read_experiments
from telopde.io.tables.samples import Where
from telopde.model import InputError, Model, TooLargeError, UnsupportedError, paths
from telopde.model.base import Floats
from telopde.model.options import founders, model_or_default, output_times
from telopde.results import Evolution
from telopde.solvers.questions.evolution import solve_evolution
from telopde.solvers.questions.lineage import LineageSolver
from telopde.solvers.request import DEFAULT_TOLERANCES, Request, solver_options
from telopde.studies.fit.hazards import Hazards, log_hazards
from telopde.studies.fit.parameters import free_numbers
from telopde.studies.fit.regression import Regression
from telopde.studies.fit.terms import Term

FreeNumbers = str | Sequence[str] | Mapping[str, Any]
_NO_PARTICLES = "a fit needs a solver whose answers have no noise"


class Outputs(NamedTuple):
    """Those of all the tables, one after another."""

    values: Floats
    errors: list[Any]
    """For each table, in the form that its `harm` takes."""
    method: str


class Likelihood:
    """The log-likelihood, as a function of the free numbers in the order of `names`."""

    def __init__(
        self, model: Model, free: Any, data: Experiments, cells: Any, options: Mapping[str, Any]
    ) -> None:
        if options.get("method") == "particles":
            raise UnsupportedError(f"{_NO_PARTICLES}; use the method auto")
        self.free, self.data = free_numbers(model, free), data
        self._model = model
        self.terms: list[Term] = [Hazards(data.lineages)] if data.lineages else []
        cells = None if cells is None else founders(cells)
        courses = {"counts": data.counts, "lengths": data.lengths}
        self.regressions = [Regression(k, each, cells) for k, each in courses.items() if each]
        self.terms += self.regressions
        sizes = [len(data.lineages.ended)] if data.lineages else []
        edges = np.cumsum([0, *sizes, *(len(each.times) for each in self.regressions)])
        self.parts = list(zip(self.terms, map(slice, edges, edges[1:]), strict=True))
        times = [time for each in self.regressions for time in each.times]
        self.times = output_times(times) if times else np.zeros(0)
        self.options = {"tol": None, **options}
        self._tolerances = {each.name: each.tolerance() for each in self.regressions}
        self.finer = dict.fromkeys(data.given(), 0)
        """For each table, how often its solves have been made more precise than usual."""

    def _options(self, *names: str) -> dict[str, Any]:
        """Those of the one solve that serves these tables."""
        usual, given = {"lineages": DEFAULT_TOLERANCES["lineage"]} | self._tolerances, self.options
        tols = [(given["tol"] or usual[n]) / 10 ** self.finer[n] for n in names if n in self.finer]
        return given | {"tol": min(tols)}

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.free]

    @property
    def start(self) -> list[float]:
        return [each.start for each in self.free]

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(each.low, each.high) for each in self.free]

    def model(self, values: ArrayLike) -> Model:
        """The model with these values, rounded where they must be whole."""
        pairs = zip(self.free, np.asarray(values, dtype=float).tolist(), strict=True)
        return paths.written(self._model, {f.name: round(x) if f.whole else x for f, x in pairs})

    def evolution(self, model: Model, times: Floats) -> Evolution:
        request = Request.checked("evolve", model, self._options(*FIELDS), float(times[-1]))
        found = solve_evolution(request, times)
        if found is None:
            raise UnsupportedError(
                f"only particles can follow this model over time, and {_NO_PARTICLES}; use fewer "
                "chromosomes, or rates that depend on the shortest telomere alone"
            )
        return found

    def outputs(self, model: Model) -> Outputs:
        values, errors, methods = [], list[Any](), []
        if self.data.lineages:
            law = LineageSolver(len(self.data.lineages.ended), self._options("lineages"))(model)
            values, errors = [log_hazards(law)], [law]
            methods.append("mixture")
        if self.regressions:
            course = self.evolution(model, self.times)
            methods.append(course.method)
        for each in self.regressions:
            name, rows = FIELDS[each.name], np.searchsorted(self.times, each.times)
            values.append(getattr(course, name)[rows])
            errors.append(getattr(course, f"{name}_error")[rows])
        return Outputs(np.concatenate(values), errors, ", ".join(methods))

    def of_outputs(self, outputs: Floats) -> tuple[float, int]:
        """The log-likelihood of the possible observations, and the number of the others."""
        each = [term.log_likelihood(outputs[part]) for term, part in self.parts]
        return sum(value for value, _ in each), sum(count for _, count in each)

    def __call__(self, values: ArrayLike) -> float:
        """−inf outside `bounds`, where the model is invalid, and where the data are impossible."""
        values = np.atleast_1d(np.asarray(values, dtype=float))
        if values.shape != (len(self.free),):
            raise InputError(f"the likelihood takes one value for each of {self.names}; give those")
        if not all(low <= x <= high for x, (low, high) in zip(values, self.bounds, strict=True)):
            return -math.inf
        try:
            outputs = self.outputs(self.model(values))
        except (TooLargeError, UnsupportedError):
            raise  # the likelihood there is unknown, not 0
        except InputError:
            return -math.inf
        value, impossible = self.of_outputs(outputs.values)
        return -math.inf if impossible else value

    def __getstate__(self) -> dict[str, Any]:
        """The model may hold a lambda, which pickle alone refuses."""
        import cloudpickle

        return vars(self) | {"_model": cloudpickle.dumps(self._model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _model=pickle.loads(state["_model"]))


FIELDS = {"counts": "doublings", "lengths": "mean_length"}
"""What each table is set against, in an `Evolution`."""


def likelihood(
    model: Model | None,
    free: FreeNumbers,
    *,
    lineages: Any = None,
    counts: Any = None,
    lengths: Any = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    where: Where = None,
    unit: str | None = None,
    cells: int | None = None,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
) -> Likelihood:
    """The log-likelihood that `fit` maximises, as a picklable function for emcee or pyPESTO.

    Parameters
    ----------
    model, free, lineages, counts, lengths, columns, where, unit, cells
        As for `fit`.
    method, tol, bin_width, max_length, max_memory
        As for `growth`.

    Returns
    -------
    Likelihood
        Call it with one value for each of its `names`. It gives −inf outside its `bounds`, for an
        invalid model and for impossible data. Estimated noise, scales and founders take their best
        values at each call. It also has `start`, and `model(values)`.

    Examples
    --------
    >>> model = telopde.Model(K=1, q0=0, senescence_scale=0, initial_length=2400, death_rate=1)
    >>> log_likelihood = telopde.likelihood(model, "death_rate", lineages=[0, 0, 1])
    >>> round(log_likelihood([1.0]), 2)  # four tosses of a coin
    -2.77
    """
    options, model = solver_options(locals()), model_or_default(model)
    sources = {"lineages": lineages, "counts": counts, "lengths": lengths}
    data = read_experiments(sources, columns, where, unit, model.min_length)
    # No one checks here that a rougher solve would do.
    return Likelihood(model, free, data, cells, {"tol": DEFAULT_TOLERANCES["evolve"]} | options)
