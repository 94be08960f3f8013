"""Growth and ageing of a cell population whose telomeres shorten and are lengthened.

Each folder imports only those below it:

    cli/         the command line
    validation/  cross-checks, proofs, `verify`, and the paper's figures
    studies/     sweeps, calibration, sensitivities and fits
    solvers/     the methods, and the choice among them; `plots/` stands beside it
    io/          files in and out
    results/     what comes back; `hooks` lets it reach files, figures and solvers
    model/       what is modelled

Names are imported on first use, so that the command starts quickly.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from telopde import hooks

if TYPE_CHECKING:
    from telopde.io.generator_files import load_generator as load_generator
    from telopde.io.lengths.initial import read_initial as read_initial
    from telopde.io.model_files import read_model as read_model
    from telopde.io.model_files import write_model as write_model
    from telopde.io.result_files import load as load
    from telopde.model import InputError as InputError
    from telopde.model import Model as Model
    from telopde.solvers.exact.enumerated.generator import generator as generator
    from telopde.solvers.exact.enumerated.semigroup import semigroup as semigroup
    from telopde.solvers.particles.branching.population import branch as branch
    from telopde.solvers.particles.tasks import simulate as simulate
    from telopde.solvers.spectrum import spectrum as spectrum
    from telopde.solvers.tasks import evolve as evolve
    from telopde.solvers.tasks import growth as growth
    from telopde.solvers.tasks import hayflick as hayflick
    from telopde.solvers.tasks import lineage as lineage
    from telopde.studies.calibration import calibrate as calibrate
    from telopde.studies.fit.fitting import fit as fit
    from telopde.studies.fit.likelihood import likelihood as likelihood
    from telopde.studies.sensitivities import sensitivities as sensitivities
    from telopde.studies.sweep import sweep as sweep
    from telopde.validation.bounds import bounds as bounds
    from telopde.validation.checks import validate as validate
    from telopde.validation.lyapunov import lyapunov as lyapunov
    from telopde.validation.paper import reproduce as reproduce
    from telopde.validation.verify import verify as verify

_HOMES = {
    "InputError": "telopde.model",
    "Model": "telopde.model",
    "bounds": "telopde.validation.bounds",
    "branch": "telopde.solvers.particles.branching.population",
    "calibrate": "telopde.studies.calibration",
    "evolve": "telopde.solvers.tasks",
    "fit": "telopde.studies.fit.fitting",
    "generator": "telopde.solvers.exact.enumerated.generator",
    "growth": "telopde.solvers.tasks",
    "hayflick": "telopde.solvers.tasks",
    "likelihood": "telopde.studies.fit.likelihood",
    "lineage": "telopde.solvers.tasks",
    "load": "telopde.io.result_files",
    "load_generator": "telopde.io.generator_files",
    "lyapunov": "telopde.validation.lyapunov",
    "read_initial": "telopde.io.lengths.initial",
    "read_model": "telopde.io.model_files",
    "reproduce": "telopde.validation.paper",
    "semigroup": "telopde.solvers.exact.enumerated.semigroup",
    "sensitivities": "telopde.studies.sensitivities",
    "simulate": "telopde.solvers.particles.tasks",
    "spectrum": "telopde.solvers.spectrum",
    "sweep": "telopde.studies.sweep",
    "validate": "telopde.validation.checks",
    "verify": "telopde.validation.verify",
    "write_model": "telopde.io.model_files",
}
__all__ = sorted(_HOMES)


def _on_first_use(module: str, name: str) -> Callable[..., Any]:
    return lambda *arguments: getattr(import_module(module), name)(*arguments)


hooks.save = _on_first_use("telopde.io.result_files", "save")
hooks.plot = _on_first_use("telopde.plots.drawing", "plot")
hooks.to_dataset = _on_first_use("telopde.io.datasets", "to_dataset")
hooks.growth = _on_first_use("telopde.solvers.tasks", "growth_again")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("telopde.results.version").VERSION
    if name in ("model", "results"):
        return import_module(f"telopde.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'telopde' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
