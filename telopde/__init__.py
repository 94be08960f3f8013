"""Growth and ageing of a cell population whose telomeres shorten and are lengthened.

Names are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "InputError": "telopde.model",
    "Model": "telopde.model",
    "bounds": "telopde.validation.bounds",
    "branch": "telopde.solvers.particles.branching",
    "calibrate": "telopde.studies.calibration",
    "evolve": "telopde.solvers.tasks",
    "generator": "telopde.solvers.exact.generator",
    "growth": "telopde.solvers.tasks",
    "hayflick": "telopde.solvers.tasks",
    "load": "telopde.io.stored",
    "load_generator": "telopde.io.generators",
    "lyapunov": "telopde.validation.lyapunov",
    "read_initial": "telopde.io.initial",
    "read_model": "telopde.io.model_files",
    "reproduce": "telopde.validation.paper",
    "semigroup": "telopde.solvers.exact.semigroup",
    "sensitivities": "telopde.studies.sensitivities",
    "simulate": "telopde.solvers.particles.tasks",
    "spectrum": "telopde.solvers.spectrum",
    "sweep": "telopde.studies.sweep",
    "validate": "telopde.validation.checks",
    "verify": "telopde.validation.verify",
    "write_model": "telopde.io.model_files",
}
__all__ = sorted(_HOMES)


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
