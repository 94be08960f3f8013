"""Every atom under every cut, back to a few atoms on a few rows, as the opposite sweep sees them.

This is a cross approximation of the matrix of pairings between the past and the future of a
generation. What is dropped is thus measured by its effect on the answer.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.mixture.transient.compression import atoms, rows
from telopde.solvers.mixture.transient.compression.cuts import Cuts
from telopde.solvers.mixture.transient.compression.pairing import Pairing, pair
from telopde.solvers.mixture.transient.life.clock import Timed
from telopde.solvers.mixture.transient.life.convolutions import Window
from telopde.solvers.mixture.transient.mixtures import Brood, Mixture, Picked

_FINEST, _COARSEST = 1e-11, 1e-2
_ATOM_SLACK, _ROW_SLACK, _USUAL_THRESHOLD = 10.0, 75.0, 1e-5
"""On the threshold. What either drops is orthogonal to most of the other side, and the more so
the finer both are: so the slack grows as the threshold falls."""
_FEW_TERMS = 20
"""With more judges and more telomeres than this, the atoms' slack grows with the fewer of the two:
the residual is then spread over so many terms of both signs that little of it reaches their sum."""
_MOST_PART = 4.0
"""A larger one mostly says that the last sweep took the answer for too small."""
_MERGING, _FEW_COLUMNS = 0.3, 16
_FEWEST_SAMPLES = 8
_LEAST_EMPHASIS = 1e-4
_CHEAP_COLUMNS = 2
"""The sums over the columns are large products, which run this much faster than the others."""
_CHANGES = np.random.default_rng(0).standard_normal((6, rows.MOST_ROWS)) / math.sqrt(2)
_CHANGES_SHARE = 0.05


class Compressed(NamedTuple):
    mixture: Mixture
    sizes: Floats
    """Of the rows of its basis."""
    residual: float
    """The size of the terms of the answer that were dropped."""
    work: int
    """About the multiplications in the dearest stage: the pairing, its columns or the rows."""


class _Chosen(NamedTuple):
    """Candidates, each scaled to a pairing of 1 with the other side's mean."""

    cut: Integers
    atoms: list[Picked]
    factors: Floats
    """What that scaling does to their weights."""
    portion: Floats
    """Each group's share of the chromosomes."""
    scales: Floats
    """On the other side's rows."""


def compress(
    own: Brood,
    cuts: Cuts,
    weights: Timed,
    other: Brood,
    copies: Integers,
    threshold: float,
    *,
    divisions: int,
    most: float = math.inf,
    guards: Floats | None = None,
    positive: bool = False,
) -> Compressed | None:
    """None if nothing is left that matters.

    weights[(cut, atom), column] are those of the candidates, and the other side's include the rule
    of integration over the columns. `positive` merges clusters instead of interpolating.
    No term can have a part above `most`. Each of the types' distinct `divisions` shows the atoms
    anew to the opposite sweep, so with several of them fewer samples do.
    """
    paired = cuts.paired(own.basis.values, other.basis.values)
    pairing = pair(own, weights, other, paired, copies, most)
    if pairing is None:
        return None
    part = min(pairing.part, _MOST_PART)
    relative, ends = min(max(threshold / part, _FINEST), _COARSEST), 2 * int(copies.sum())
    relative *= min(max(_USUAL_THRESHOLD / threshold, 1.0) ** (1 / 3), 4.0)
    slack = _ATOM_SLACK * max(min(pairing.cell.shape[1], ends) / _FEW_TERMS, 1.0)
    order, matrix, residual = atoms.interpolation(pairing, slack * relative)
    count = len(matrix)
    shown = count + max(count // min(divisions, 2), _FEWEST_SAMPLES)
    # One chromosome's candidates add up to an atom for each column, which drops nothing.
    summing = ends == 2 and len(weights.log_scale) <= max(count, _FEW_COLUMNS)
    merging = positive or summing
    order = order if merging else order[:shown]
    chosen = _scaled(own, other, pairing, order, copies)
    values = pairing.weights.values[order]
    if not merging:
        values[:count] = matrix @ pairing.weights.values
    values *= chosen.factors[:, None]
    by_column = pairing.timing / (np.abs(pairing.weights.values).sum(axis=0) + 1e-200)
    shares = np.abs(values) @ by_column + 1e-300
    shares /= shares.sum()
    tests = paired * chosen.scales
    if guards is not None:
        guarded = cuts.paired(own.basis.values, guards)
        tests = rows.with_guards(tests, guarded, chosen.atoms, ends)
    emphasis = np.outer(shares[:shown] + _LEAST_EMPHASIS, chosen.portion)
    least = _ROW_SLACK * relative / ends
    found = rows.project(own, cuts, chosen.cut, chosen.atoms, tests, emphasis, least)
    if found is None:
        return None
    cores = found.cores
    if merging:
        clusters = 2 * count
        cores = np.concatenate([cores, cores[:shown]])
        values, count = np.vstack([values, values[:shown]]), len(order)
        if not summing:
            members = atoms.clusters(pairing, order, clusters)
            mixes, shares = members * shares / (members @ shares)[:, None], members @ shares
            cores, values = _merged(cores, values, mixes, members @ values[:count])
            count = len(mixes)
    if ends == 2:
        mixes, flows = atoms.by_time(values[:count], by_column, _MERGING * relative)
        if len(mixes) < count:
            cores, values = _merged(cores, values, mixes, flows)
            shares, count = np.abs(flows) @ by_column + 1e-300, len(mixes)
        residual *= not summing
    if len(found.rows) > 1:
        changed = cores[shares[:count].argmax()] + _changes(found, other.leading(), ends)
        each = np.abs(values[:count]).sum(axis=0) * _CHANGES_SHARE / len(changed)
        cores = np.concatenate([cores, changed])
        values = np.vstack([values, np.tile(each, (len(changed), 1))])
    unit = float(np.abs(found.rows[0]).max())
    basis = Window(own.basis.first, np.divide(found.rows, unit, out=found.rows))
    scaled = Timed(values, pairing.weights.log_scale + ends * math.log(unit))
    mixture = Mixture(basis, cores, scaled, shares[:count] / shares[:count].sum(), pairing.timing)
    work = max(
        pairing.chromosome.size * other.blocks[0].cores.shape[-1] ** 2,
        pairing.cell.size * len(weights.log_scale) // _CHEAP_COLUMNS,
        found.work,
    )
    return Compressed(mixture, found.sizes, part * (residual + ends * found.dropped), work)


def _merged(cores: Floats, values: Floats, mixes: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """With mixes[new, old] of the first atoms in their place, and the samples kept."""
    count = mixes.shape[1]
    merged = np.tensordot(mixes, cores[:count], 1)
    return np.concatenate([merged, cores[count:]]), np.vstack([flows, values[count:]])


def _scaled(
    own: Brood, other: Brood, pairing: Pairing, order: Integers, copies: Integers
) -> _Chosen:
    cut, atom = np.divmod(order, sum(len(block.cores) for block in own.blocks))
    parts, other_parts = pairing.parts.sum(axis=1)[order], pairing.parts.sum(axis=0)
    sizes = np.abs(pairing.chromosome[order])
    other_units = sizes.T.dot(parts / parts.sum()).T + 1e-30
    own_units = np.einsum("cbg,bg->cg", sizes, other_parts[:, None] / other_units) + 1e-30
    units = pairing.own_units[order] * own_units
    portion = copies / copies.sum()
    if own.blocks[0].cores.shape[1] < len(copies):
        units, portion = np.exp(np.log(units) @ portion)[:, None], np.ones(1)
    factors = np.exp(np.clip(np.log(own_units) @ copies, -600, 600))
    scales = rows.scales(other, pairing.other_units * other_units, other_parts, copies)
    return _Chosen(cut, own.picked(atom, units), factors, portion, scales)


def _changes(found: rows.Projection, worth: Floats, ends: int) -> Floats:
    """Changes of about 1/ends in the law of a telomere, along fixed mixes of the rows.

    Against a single atom, any one atom of the other side would do, whatever its shape. These make
    it keep its slopes too, by which the next sweep chooses its rows.
    """
    rank, norms = len(found.rows), np.abs(found.rows) @ worth + 1e-200
    changes = np.zeros((len(_CHANGES), 1, rank, rank))
    sizes = norms[0] / norms[1:] * (found.sizes[0] / ends / math.sqrt(rank))
    changes[:, 0, 0, 1:] = changes[:, 0, 1:, 0] = _CHANGES[:, 1:rank] * sizes
    return changes
