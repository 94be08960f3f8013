"""Every result pickles, displays, and works in another process."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import telopde
from support import made_results as made
from support.commands import SMALL, run
from support.definition import small_model
from telopde.model import LengthFunction

STORED = sorted(Path(__file__).parents[1].joinpath("samples").glob("*.nc"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_result_pickles_and_displays(path):
    result = telopde.load(path)
    made.assert_same(result, pickle.loads(pickle.dumps(result)))
    label, text = result.summary()[0]
    assert repr(result).startswith(f"<{type(result).__name__}: {label}: {text}")
    assert result._repr_html_().count("<tr>") > len(result.summary())


def test_a_notebook_shows_a_note_as_text():
    assert "&lt;script&gt;" in made.growth(notes=("<script>",))._repr_html_()


@pytest.mark.parametrize("solve", [telopde.growth, telopde.sensitivities])
@pytest.mark.parametrize("method", ["exact", "mixture"])
def test_eta_and_sample_outlive_a_pickle_and_a_file(tmp_path, solve, method):
    result = solve(small_model(), method=method, max_length=12, tol=1e-4)
    result.save(tmp_path / "a.nc")
    for copy in (pickle.loads(pickle.dumps(result)), telopde.load(tmp_path / "a.nc")):
        assert copy.eta([[6, 8]]) == pytest.approx(result.eta([[6, 8]]))
        drawn = [each.sample(20, np.random.default_rng(1)) for each in (copy, result)]
        assert (drawn[0] == drawn[1]).all()


def test_a_result_pickles_with_the_lambda_of_its_model():
    curve = LengthFunction(function=lambda length: 2 / length)
    result = made.growth(model=small_model().replace(telomerase=curve))
    assert pickle.loads(pickle.dumps(result)).model.telomerase([8], 4) == [0.25]


def test_no_zero_is_printed_with_a_sign(tmp_path):
    result = made.growth(lambda0=-0.0, error=0.0)
    result.save(tmp_path / "a.csv")
    for text in (str(result), str(result.to_dict()), (tmp_path / "a.csv").read_text()):
        assert "-0" not in text


def test_a_zero_that_was_typed_with_a_sign_loses_it(capsys):
    assert "-0 " not in run(capsys, f"evolve {SMALL} --initial-length 8 --times -0,1").out


def test_an_unpickled_result_saves_and_draws_in_a_fresh_process(tmp_path):
    script = (
        "import pickle, sys; result = pickle.load(sys.stdin.buffer); "
        "result.save(sys.argv[1]); result.plot(sys.argv[2])"
    )
    paths = [tmp_path / "a.nc", tmp_path / "a.png"]
    result = made.evolution()
    subprocess.run([sys.executable, "-c", script, *paths], input=pickle.dumps(result), check=True)
    made.assert_same(result, telopde.load(paths[0]))
    assert paths[1].stat().st_size > 10_000
