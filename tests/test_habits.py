"""What people who know NumPy, pandas or a notebook expect to work."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import telopde
from support.commands import SMALL, run
from support.definition import small_model
from telopde.model import InputError, Model, Ramps, Steps


def test_schedules_take_their_lists_by_position():
    assert Steps([20], [1, 0.5]) == Steps(times=[20], values=[1, 0.5])
    assert Ramps(np.array([0, 2]), values=[1, 0], period=4)([1, 5]).tolist() == [0.5, 0.5]
    with pytest.raises(InputError, match="'values' is missing"):
        Steps([20])


def test_a_generator_gives_a_seed_that_the_result_records():
    generator = np.random.default_rng(3)
    first, second = (telopde.branch(small_model(), [2], seed=generator) for _ in range(2))
    assert (first.total != second.total).any()
    assert (telopde.branch(first.model, **first.options).total == first.total).all()


def test_a_result_from_a_generator_can_be_stored(tmp_path):
    seed = np.random.default_rng(3)
    telopde.lyapunov(small_model(), lambda0=0.6, seed=seed).save(tmp_path / "a.nc")
    assert isinstance(telopde.load(tmp_path / "a.nc").options["seed"], int)


def test_branch_gives_one_answer_on_any_number_of_threads(capsys):
    model = Model(chromosomes=3000, initial_length=2400)  # so that a batch holds only 43 cells
    one, three = (telopde.branch(model, [1, 2], runs=50, threads=count) for count in (1, 3))
    assert one.cells > 200
    assert (one.total == three.total).all()
    assert (one.mean_length == three.mean_length).all()
    assert run(capsys, f"branch {SMALL} --initial-length 8 --until 1 --threads 2").status == 0


def test_branch_starts_each_run_from_its_founders():
    result = telopde.branch(small_model(), until=2, cells=30, runs=40)
    expected = np.exp(telopde.evolve(small_model(), [2], cells=30).log_total[0])
    assert (result.total[:, 0] == 30).all()
    assert abs(result.mean_total[-1] - expected) < 4 * result.total_stderr[-1]
    with pytest.raises(InputError, match="max_cells"):
        telopde.branch(small_model(), [0], cells=10**9)


def test_k_is_the_number_of_chromosomes():
    assert Model(K=3) == Model().replace(K=3) == Model(chromosomes=3)
    with pytest.raises(InputError, match="give only one"):
        Model(K=3, chromosomes=3)


@pytest.mark.parametrize(
    "lengths", [[5200, 7400], np.array([5200, 7400]), pd.Series([5200]), "reads.csv", Path("reads")]
)
def test_measured_lengths_as_a_start_are_sent_to_their_reader(lengths):
    with pytest.raises(InputError, match=r"initial=telopde\.read_initial"):
        Model(initial=lengths)
