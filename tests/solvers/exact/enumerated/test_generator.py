import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import telopde
from support.definition import ACTIVE, CEMETERY, Definition, leading_eigenvalue, small_model
from support.exact_models import CASES, tiny
from telopde.cli import main
from telopde.model import InputError, Model, Steps, TooLargeError
from telopde.solvers.exact.enumerated import generator as assembly

FLAGS = "--min-length 4 --overhang 2 --max-extension 5 --senescence-scale 1.5 --initial-length 12"
SAMPLE = Path(__file__).with_name("generator_format_1.npz")


def labels(result):
    lengths = result.states.reshape(len(result.status), -1).tolist()
    return list(zip(result.status.tolist(), map(tuple, lengths), strict=True))


def from_definition(result, time=0.0):
    number = {state: index for index, state in enumerate(labels(result))}
    entries = Definition(result.model, result.max_length).jumps(time)
    rows, columns = ([number[pair[side]] for pair in entries] for side in (0, 1))
    return sparse.csr_array((list(entries.values()), (rows, columns)), shape=result.Q.shape)


@pytest.mark.parametrize(("name", "chromosomes"), CASES)
def test_entries_are_those_of_the_definition(name, chromosomes):
    model, top = tiny(name, chromosomes)
    result = telopde.generator(model, max_length=top)
    assert abs(result.Q - from_definition(result)).max() < 1e-13
    assert np.abs(result.Q.sum(axis=1)).max() < 1e-13
    assert result.Q.has_canonical_format


def test_rates_and_telomerase_are_read_at_the_time():
    steps = Steps(times=[2], values=[1, 0.3])
    model, top = tiny(division_rate=steps, telomerase_schedule=steps)
    result = telopde.generator(model, max_length=top, time=3)
    assert abs(result.Q - from_definition(result, 3)).max() < 1e-13
    assert result.division_bound == 1


def test_mean_and_sub_markov_generators():
    model, top = tiny("b of the shortest", death_rate=0.1, inactive_death_rate=0.2)
    result, definition = telopde.generator(model, max_length=top), Definition(model, top)
    number = {state: index for index, state in enumerate(definition.living_states())}
    order = [number[state] for state in labels(result)[:-1]]
    mean = definition.mean_generator()[order][:, order]
    assert abs(result.A[:-1, :-1] - mean).max() < 1e-13
    assert abs(result.L[:-1, :-1] - mean + 1.4 * sparse.eye_array(len(order))).max() < 1e-13
    assert result.A[:, [-1]].nnz == result.L[:, [-1]].nnz == 0
    assert result.L.sum(axis=1).max() < 1e-13


def test_lumped_generator_has_the_growth_rate_of_its_lattice():
    result = telopde.generator(Model(chromosomes=1), bin_width=200, max_length="10.8kb")
    active = result.A[result.status == ACTIVE][:, result.status == ACTIVE]
    values = np.ones(active.shape[0])
    for _ in range(1500):
        values = (active @ values + 2 * values) / 3
    assert (active @ values / values).mean() == pytest.approx(0.9989784186, abs=1e-10)


def test_default_top_hardly_changes_the_growth_rate():
    result = telopde.generator(small_model())
    active = result.A[result.status == ACTIVE][:, result.status == ACTIVE]
    found = sparse.linalg.eigs(active, 1, which="LR", v0=np.ones(active.shape[0]))[0][0]
    assert found.real == pytest.approx(0.824109775238, abs=1e-7)


def test_one_active_state():
    result = telopde.generator(small_model(), max_length=4)
    expected = leading_eigenvalue(Definition(result.model, 4).active_block())
    assert result.A[0, 0] == pytest.approx(expected)


def test_tensor_is_indexed_by_lengths():
    model, top = tiny("deaths")
    tensor = telopde.generator(model, max_length=top).tensor()
    entries = Definition(model, top).jumps()
    found = dict(zip(map(tuple, tensor.coords.T.tolist()), tensor.data, strict=True))
    for (source, target), rate in entries.items():
        assert found[source[0], *source[1], target[0], *target[1]] == pytest.approx(rate, abs=1e-13)
    assert list(found) == sorted(found)
    assert tensor.shape == (3, 12, 12) * 2


@pytest.mark.long
def test_tensor_with_more_positions_than_64_bits_can_be_indexed():
    result = telopde.generator(Model(chromosomes=2, q0=0), bin_width=200, max_length=2600)
    tensor, cell = result.tensor("A"), (2400, 2600, 2200, 2200)
    assert tensor[ACTIVE, *cell, ACTIVE, 2200, 2600, 2200, 2000] == pytest.approx(0.5)
    assert tensor[ACTIVE, *cell, CEMETERY, 0, 0, 0, 0] == 0


def test_indices_widen_before_they_overflow(monkeypatch):
    assert assembly.index_type(10**6, 2**31 - 2) is np.int32
    assert assembly.index_type(10**6, 2**31) is assembly.index_type(2**31, 1) is np.int64
    # With 8-bit blocks and a 16-bit whole, the same overflow is within reach of a test.
    block = sparse.csr_array(np.ones((10, 10)))
    block.eliminate_zeros = lambda: None
    block.indptr = block.indptr.astype(np.int8)
    monkeypatch.setattr(assembly, "index_type", lambda states, entries: np.int16)
    indptr = assembly._stack(iter([block] * 3), 30, 300)[2]
    assert indptr.tolist() == list(range(0, 301, 10))


def test_wide_indices_survive_a_file(monkeypatch, tmp_path):
    narrow = telopde.generator(small_model(), max_length=9)
    monkeypatch.setattr(assembly, "index_type", lambda states, entries: np.int64)
    telopde.generator(small_model(), max_length=9).save(tmp_path / "wide.npz")
    wide = telopde.load_generator(tmp_path / "wide.npz")
    assert wide.indices.dtype == wide.indptr.dtype == np.int64
    assert (wide.A != narrow.A).nnz == 0


@pytest.mark.parametrize("suffix", ["npz", "nc"])
def test_saved_generator_loads_again(tmp_path, suffix):
    result, path = telopde.generator(small_model(), max_length=9), tmp_path / f"q.{suffix}"
    result.save(path)
    loaded = (telopde.load_generator if suffix == "npz" else telopde.load)(path)
    assert (loaded.L != result.L).nnz == 0
    assert labels(loaded) == labels(result)
    assert (telopde.generator(loaded.model, **loaded.options).Q != result.Q).nnz == 0


def test_first_format_still_loads_and_scipy_opens_it():
    loaded = telopde.load_generator(SAMPLE)
    assert abs(loaded.Q - from_definition(loaded)).max() < 1e-13
    assert (sparse.load_npz(SAMPLE) != loaded.Q).nnz == 0


def test_bad_files_are_named(tmp_path):
    (tmp_path / "cut.npz").write_bytes(SAMPLE.read_bytes()[:900])
    sparse.save_npz(tmp_path / "foreign.npz", sparse.eye_array(2, format="csr"))
    with np.load(SAMPLE) as stored:
        arrays = dict(stored)
    header = json.loads(arrays["telopde"].item()) | {"format_version": 99}
    np.savez(tmp_path / "newer.npz", **arrays | {"telopde": json.dumps(header)})
    np.savez(tmp_path / "wild.npz", **arrays | {"indices": arrays["indices"] + 1000})
    causes = {"cut": "damaged", "wild": "damaged", "foreign": "did not write", "newer": "upgrade"}
    for name, cause in (causes | {"missing": "cannot read"}).items():
        with pytest.raises(InputError, match=cause):
            telopde.load_generator(tmp_path / f"{name}.npz")


def refusal(solve, model, **options):
    with pytest.raises(TooLargeError) as caught:
        solve(model, **options)
    return str(caught.value)


@pytest.mark.parametrize("solve", [telopde.generator, telopde.semigroup])
@pytest.mark.parametrize(
    ("chromosomes", "max_memory", "named"),
    [
        (1, 0.001, {"bin_width"}),
        (46, 0.001, {"chromosomes", "bin_width"}),
        (1, 0.00005, {"bin_width", "max_length"}),
    ],
)
def test_the_smaller_job_that_a_refusal_names_runs(solve, chromosomes, max_memory, named):
    model = Model(chromosomes=chromosomes, max_extension=40, initial_length=2500)
    options = {"max_length": 6000, "bin_width": 4, "max_memory": max_memory}
    advice = refusal(solve, model, **options).partition("; ")[2].partition(", or ")[0]
    changes = {name: int(value) for name, value in re.findall(r"(\w+) to (\d+)", advice)}
    assert {*changes} == named
    model = model.replace(chromosomes=changes.pop("chromosomes", chromosomes))
    assert solve(model, **options | changes).converged


@pytest.mark.parametrize("max_memory", [1e-7, 1e-3])
def test_a_refusal_names_the_memory_that_the_job_takes(max_memory):
    """Below the first limit not even the states fit, and the entries must still be counted."""
    model, options = Model(chromosomes=1), {"bin_width": 100, "max_length": 8000}
    message = refusal(telopde.generator, model, **options, max_memory=max_memory)
    enough = float(re.search(r"raise max_memory to (.*)", message)[1])
    result = telopde.generator(model, **options, max_memory=enough)
    held = (result.data.nbytes + result.indices.nbytes) / 2**30
    assert held < float(re.search(r"about (\S+) GiB", message)[1]) <= enough < 1.6 * held


def test_a_job_too_large_to_measure_gets_no_figure():
    message = refusal(telopde.generator, Model(chromosomes=1), max_length="1000kb", max_memory=1e-3)
    assert "needs more than the limit of 0.001 GiB; set bin_width to 200 and max_length" in message


@pytest.mark.parametrize(
    "options", [{"time": -1}, {"time": np.nan}, {"bin_width": 0}, {"max_length": 3}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        telopde.generator(small_model(), **options)


def test_command(tmp_path, capsys):
    files = ["-o", str(tmp_path / "q.npz"), "--plot", str(tmp_path / "q.png")]
    assert (
        main(["generator", "-K", "1", *FLAGS.split(), "--max-length", "9", "--json", *files]) == 0
    )
    printed, matrix = json.loads(capsys.readouterr().out), sparse.load_npz(tmp_path / "q.npz")
    assert (printed["states"], printed["nonzeros"]) == (6**2 + 8**2 + 1, matrix.nnz)
    assert (tmp_path / "q.png").stat().st_size > 1000
    assert main(["generator", "-o", str(tmp_path / "q.npz")]) == 2
    assert sparse.load_npz(tmp_path / "q.npz").nnz == matrix.nnz
