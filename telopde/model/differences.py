"""How a model differs from the paper's, in a few words."""

from collections.abc import Container

from telopde.model.base import LONGEST_LENGTH
from telopde.model.parameters import Model
from telopde.model.schedules import Steps
from telopde.model.shortcuts import SCALARS, SYMBOLS

_MOST_STEPS = 3


def describe(model: Model, apart_from: Container[str] = ()) -> str:
    """Like "the paper's model, with K = 2". It is silent on the parameters in `apart_from`."""
    paper = Model()
    values = {name: model.parameter(name) for name in SCALARS}
    if values["halving_length"] == model.min_length:
        del values["halving_length"]
    scalars = {k: v for k, v in values.items() if v is not None and v != paper.parameter(k)}
    changes = [
        f"{SYMBOLS.get(name, name.replace('_', ' '))} = {value:z.10g}"
        for name, value in scalars.items()
        if name not in apart_from
    ]
    if model.cycle_cv != 1 and "cycle_cv" not in apart_from:
        changes.append(f"cycle CV = {model.cycle_cv:.10g}")
    # The overhang and the start are set only so that they suit any min_length.
    plain = paper.replace(**{"overhang": 1, "initial_length": LONGEST_LENGTH} | scalars)
    for name, part in model:
        said = name in ("cycle_cv", "types", "initial_type")
        if not said and part not in (getattr(plain, name), getattr(paper, name)):
            changes.append(_own(name, part))
    if model.types:
        *others, last = model.types
        listed = f"types {', '.join(others)} and {last} (start: {model.initial_type})"
        changes.append(f"the {listed}" if others else f"the one type {last}")
    return "the paper's model" + (f", with {', '.join(changes)}" if changes else "")


def _own(name: str, part: object) -> str:
    if isinstance(part, Steps) and not part.period and len(part.times) <= _MOST_STEPS:
        pairs = zip((0, *part.times), part.values, strict=True)
        steps = [f"× {value:g} from t = {time:g}" for time, value in pairs if time or value != 1]
        return f"telomerase {' and '.join(steps or ['× 1'])}"
    return "its own " + ("start" if name == "initial" else name.replace("_", " "))
