"""What a method says about a model, as named numbers that can be compared with another's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results import Evolution, Growth, Hayflick
from telopde.results.branching import Branching
from telopde.results.by_type import Typed
from telopde.results.lineage import Lineage

_STATISTICS = {"shortest": "mean_shortest", "mean": "mean_length", "longest": "mean_longest"}
# Further out, a run holds too few particles for its share to be nearly normal.
_TAIL = 0.02
_MOST_GENERATIONS = 100


class Value(NamedTuple):
    value: float
    error: float = 0.0
    """What is not noise: a solver's error, or a simulation's allowance for bias."""
    stderr: float = 0.0
    runs: int = 0
    scale: float = 1.0
    """A change of this size would be gross."""


@dataclass
class Reading:
    """One method's numbers, and its distribution functions as {length: P(below that length)}."""

    method: str
    values: dict[str, Value] = field(default_factory=dict)
    laws: dict[str, dict[float, Value]] = field(default_factory=dict)
    optional: dict[str, Value] = field(default_factory=dict)
    """Numbers that another method may rightly lack."""
    converged: bool = True

    def shared(self, reference: "Reading") -> Iterator[tuple[str, Value, Value]]:
        """Each quantity that both have. Laws meet at the lengths that are on both axes."""
        others = reference.values | reference.optional
        for name, value in (self.values | self.optional).items():
            if name in others:
                yield name, value, others[name]
        for name, law in self.laws.items():
            for length, expected in reference.laws.get(name, {}).items():
                if length in law and not abs(expected.value - 0.5) > 0.5 - _TAIL:
                    yield name.format(f"{length:.0f}"), law[length], expected

    def unshared(self, reference: "Reading") -> list[str]:
        """The quantities that one side lacks, and the laws whose axes never meet."""
        apart = [
            name.format("ℓ")
            for name in self.laws.keys() & reference.laws.keys()
            if self.laws[name].keys().isdisjoint(reference.laws[name])
        ]
        return sorted([*self.values.keys() ^ reference.values.keys(), *apart])


def _value(value: float, error: float, runs: int, stderr: float | None, scale: float) -> Value:
    """From a solver's error or, with `runs`, from the half-width of a 95% interval."""
    value, error = float(value), float(error)
    if not runs or not math.isfinite(error):
        return Value(value, error, scale=scale)
    quantile = float(stdtrit(runs - 1, 0.975))
    stderr = error / quantile if stderr is None else float(stderr)
    return Value(value, max(error - quantile * stderr, 0.0), stderr, runs, scale)


def read(*results: Growth | Evolution | Hayflick | Lineage) -> Reading:
    """The answers of one method to some of the four questions."""
    reading = Reading(results[0].method, converged=all(each.converged for each in results))
    for result in results:
        runs = result.options["runs"] if result.method == "particles" else 0
        if isinstance(result, Hayflick):
            reading.values["H"] = _value(result.hayflick, result.error, runs, result.stderr, 1.0)
        elif isinstance(result, Lineage):
            _add_lineage(reading, result, runs)
        elif isinstance(result, Growth):
            # An error in λ0 is gross if it is so in a count five divisions later.
            scale = TypeGraph(result.model).fastest_division / 5 or 1.0
            reading.values["λ0"] = _value(result.lambda0, result.error, runs, result.stderr, scale)
            _add_lengths(reading, result, (), "ν", runs)
        else:
            for index, time in enumerate(result.times):
                _add_counts(reading, result, index, runs)
                _add_lengths(reading, result, index, f"t={time:g}", runs)
    return reading


def _add_counts(reading: Reading, result: Evolution, index: int, runs: int) -> None:
    for kind in ("active", "total"):
        logs, errors, stderrs = (
            getattr(result, f"log_{kind}{part}") for part in ("", "_error", "_stderr")
        )
        value = _value(logs[index], errors[index], runs, stderrs[index] if runs else None, 1.0)
        reading.values[count_name(kind, result.times[index])] = value


def count_name(kind: str, time: float) -> str:
    return f"ln {kind}, t={time:g}"


def _add_lengths(
    reading: Reading, result: Growth | Evolution, index: int | tuple[()], when: str, runs: int
) -> None:
    if result.length is None:
        return

    def at(name: str) -> Floats:
        return np.asarray(getattr(result, name))[index]

    _add_types(reading, result, index, when, runs)
    law_error = float(at("law_error"))
    for name, attribute in _STATISTICS.items():
        mean, error = float(at(attribute)), float(at(f"{attribute}_error"))
        reading.values[f"{name}, {when}"] = _value(mean, error, runs, None, mean)
        below = zip(result.length[1:], at(f"{name}_law").cumsum(), strict=False)
        reading.laws[f"P({name} < {{}}), {when}"] = {
            float(length): _value(chance, law_error, runs, None, 1.0) for length, chance in below
        }


def _add_types(
    reading: Reading, result: Typed, index: int | tuple[()], when: str, runs: int
) -> None:
    """Each type's share and mean length. The length of a rare type is too noisy to compare."""
    if result.types is None:
        return
    fields = ("share", "share_error", "mean_length", "mean_length_error")
    columns = (getattr(result, f"type_{field}")[index] for field in fields)
    for name, share, share_error, mean, error in zip(result.types, *columns, strict=True):
        reading.values[f"share of {name}, {when}"] = _value(share, share_error, runs, None, 1.0)
        if share > _TAIL:
            reading.optional[f"mean of {name}, {when}"] = _value(mean, error, runs, None, mean)


def _add_lineage(reading: Reading, result: Lineage, runs: int) -> None:
    scale = min(result.mean, 1e100)
    reading.values["divisions"] = _value(result.mean, result.error, runs, result.stderr, scale)
    reading.laws["P(divisions ≥ {})"] = {
        float(count): _value(result.survival[count], result.survival_error[count], runs, None, 1.0)
        for count in result.generations[:_MOST_GENERATIONS]
    }
    for own, name in enumerate(result.type_shares):
        assert result.type_survival is not None and result.type_survival_error is not None
        share, error = result.type_survival[0, own], result.type_survival_error[0, own]
        reading.values[f"ends as {name}"] = _value(share, error, runs, None, 1.0)


def read_cells(result: Branching) -> Reading:
    """The means over whole populations."""
    reading, runs = Reading(result.method), result.runs
    for index, time in enumerate(result.times):
        for kind in ("active", "total"):
            mean = float(getattr(result, f"mean_{kind}")[index])
            stderr = float(getattr(result, f"{kind}_stderr")[index])
            value = Value(math.log(mean), 0.0, stderr / mean, runs) if mean else Value(math.nan)
            reading.values[count_name(kind, time)] = value
        stderr = float(result.length_stderr[index])
        for name, attribute in _STATISTICS.items():
            mean = float(getattr(result, attribute)[index])
            reading.values[f"{name}, t={time:g}"] = Value(mean, 0.0, stderr, runs, mean)
        _add_types(reading, result, index, f"t={time:g}", runs)
    return reading
