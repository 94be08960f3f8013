import json
from functools import partial

import numpy as np
import pytest
from scipy.linalg import eig, expm

import telopde
from support.definition import Definition, small_model
from support.exact_models import CASES, every_length, tiny
from telopde.cli import main
from telopde.model import InputError, Model, Sine, TooLargeError, UnsupportedError
from telopde.solvers.exact.spectral.full_space import FullSpectrum
from telopde.solvers.exact.spectral.linearised import Linearised


def distinct(values):
    values = np.unique(np.round(values[values.imag > -1e-9], 9))[::-1]
    return values[np.abs(np.diff(values, prepend=np.inf)) > 1e-8]


@pytest.mark.parametrize(
    ("chromosomes", "first", "second"),
    [
        (1, 0.823958321204, 0.511399004436),
        pytest.param(2, 0.686789357138, 0.39168145434, marks=pytest.mark.long),
    ],
)
def test_small_model(chromosomes, first, second):
    found = telopde.spectrum(small_model(chromosomes), max_length=24, tol=1e-10)
    assert found.converged and not found.estimate
    assert found.real[:2] == pytest.approx([first, second], abs=1e-11)
    assert abs(found.gap - (first - second)) <= found.error + 1e-11 <= 1.1e-10
    assert found.measured_rate == pytest.approx(found.gap, rel=0.06)


@pytest.mark.parametrize(
    ("name", "chromosomes"), [case for case in CASES if case[0] != "no telomerase"]
)
def test_eigenvalues_of_the_definition(name, chromosomes):
    model, top = tiny(name, chromosomes)
    expected = distinct(np.linalg.eigvals(Definition(model, top).active_block()))
    found = telopde.spectrum(model, max_length=top, count=4)
    assert found.eigenvalues == pytest.approx(expected[:4], abs=1e-8)
    assert found.converged and found.eigenvalue_error.max() <= 1e-6


def test_arnoldi_finds_the_modes_that_are_not_symmetric():
    values, vectors = np.linalg.eig(Definition(small_model(), 24).active_block())
    third = vectors[:, np.argsort(-values.real)[2]].real.reshape(21, 21)
    assert third == pytest.approx(-third.T, abs=1e-9)
    found = telopde.spectrum(small_model(), max_length=24, count=8)
    assert found.eigenvalues == pytest.approx(distinct(values)[:8], abs=1e-7)


def test_decay_is_that_of_the_matrix_exponential():
    model, top = tiny("deaths")
    definition, found = Definition(model, top), telopde.spectrum(model, max_length=top)
    matrix, g = definition.active_block(), np.array(definition.cells)[:, 0]
    values, left, right = eig(matrix, left=True)
    nu, eta = (side[:, values.real.argmax()].real for side in (left, right))
    nu, eta = nu / nu.sum(), eta * nu.sum() / (nu @ eta)
    assert len(found.times) > 20
    for time, distance in zip(found.times[::10], found.decay[::10], strict=True):
        scaled = expm(time * matrix) @ g * np.exp(-values.real.max() * time)
        assert distance == pytest.approx(nu @ np.abs(scaled - eta * (nu @ g)), rel=1e-4)
    assert found.gamma == pytest.approx(min(found.gap, found.lambda0 + 0.4))


def test_strong_drift_does_not_move_the_eigenvalues():
    """Far above the bulk the top no longer matters, but the matrix is ever worse conditioned."""
    model = Model(chromosomes=1, q0=0.05)
    low, high = (telopde.spectrum(model, bin_width=200, max_length=top) for top in (10_000, 18_000))
    assert high.eigenvalues == pytest.approx(low.eigenvalues, abs=1e-7)
    assert high.converged


def test_error_covers_the_bins(monkeypatch):
    model = Model(chromosomes=1, min_length=40, overhang=12, max_extension=36, senescence_scale=9)
    solve = partial(telopde.spectrum, model, max_length=147, count=2)
    truth, half, quarter = (solve(bin_width=width).gap for width in (1, 2, 4))
    assert (quarter - truth) / (half - truth) == pytest.approx((4**2 - 1) / (2**2 - 1), rel=0.05)
    monkeypatch.setattr("telopde.solvers.spectrum._QUICK_SECONDS", 0)
    found = solve(tol=1e-4)
    assert found.lattices.bin_widths[-1] > 1
    assert abs(found.gap - truth) <= found.error <= 1e-4


def test_error_covers_the_top():
    found, higher = (telopde.spectrum(small_model(), max_length=top) for top in (None, 70))
    assert (np.abs(found.eigenvalues - higher.eigenvalues) <= found.eigenvalue_error).all()
    assert found.converged and found.eigenvalue_error.max() < 1e-4
    assert abs(found.gap - higher.gap) <= found.error <= 1e-6


def test_linearisation_is_exact_without_senescence():
    lattice = every_length(small_model(2, senescence_scale=0), 14)
    exact, estimate = (
        cls(lattice, 3, 1e-9).eigenvalues.values for cls in (FullSpectrum, Linearised)
    )
    assert estimate[:3] == pytest.approx(exact[:3], abs=1e-8)


@pytest.mark.parametrize(("chromosomes", "top", "q0"), [(2, 15, 0.7), (2, 13, 0.25), (3, 8, 0.9)])
def test_estimate_is_within_its_error_of_the_full_space(chromosomes, top, q0):
    model = small_model(chromosomes, q0=q0)
    exact, estimate = (
        telopde.spectrum(model, max_length=top, method=method, count=3)
        for method in ("exact", "mixture")
    )
    assert estimate.estimate
    assert abs(estimate.gap - exact.gap) <= estimate.error < 0.25
    assert exact.converged and exact.error <= 1e-6
    assert estimate.converged == (estimate.error < estimate.gap) == (chromosomes == 2)


@pytest.mark.long
def test_human_cell_converges_at_the_estimated_rate():
    found = telopde.spectrum()
    assert found.estimate and found.converged
    assert found.error < 0.01 * found.gap
    assert found.measured_rate == pytest.approx(found.gap, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"q0": 0}, "triangular"),
        ({"division_rate": Sine(period=1, amplitude=0.5)}, "vary in time"),
        ({"overhang": 4, "max_extension": 1}, "too weak"),
        ({"division_rate": 0}, "too weak"),
    ],
)
def test_models_without_a_gap(changes, cause):
    with pytest.raises(UnsupportedError, match=cause):
        telopde.spectrum(small_model(**changes), max_length=14)


def test_bad_options():
    for options in ({"count": 1}, {"count": 500}, {"method": "particles"}, {"tol": 0}):
        with pytest.raises(InputError, match=next(iter(options))):
            telopde.spectrum(**options)
    with pytest.raises(TooLargeError, match="mixture"):
        telopde.spectrum(method="exact")
    with pytest.raises(UnsupportedError, match="one state"):
        telopde.spectrum(small_model(), max_length=4)


def test_command_and_stored_result(tmp_path, capsys):
    flags = ["-K", "1", "--bin-width", "200", "--max-length", "10.8kb", "--count", "3", "--json"]
    files = ["-o", str(tmp_path / "s.nc"), "--plot", str(tmp_path / "s.png")]
    assert main(["spectrum", *flags, *files]) == 0
    printed, stored = json.loads(capsys.readouterr().out), telopde.load(tmp_path / "s.nc")
    assert printed["lambda0"] == pytest.approx(0.9989784186, abs=1e-9)
    assert printed["gap"] == stored.gap == telopde.spectrum(stored.model, **stored.options).gap
    assert (tmp_path / "s.png").stat().st_size > 1000
