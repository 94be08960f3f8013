import pytest

from telopde.io.replicates import read_curve, read_replicates
from telopde.model import InputError


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "runs.csv").write_text(text, "utf-16")
        return tmp_path / "runs.csv"

    return file


@pytest.mark.parametrize(
    "text",
    [
        "0.96\n-0.5\n0.97\n",
        "0,96\n-0,5\n0,97\n",
        "0.96 −0.5 0.97",
        "My runs\n\nRun;λ0\n1;0,96\n2;-0,5\n3;0,97\nMean;0,48\n",
        "seed,lambda0,seconds\n1,0.96,30\n2,-0.5,31\n3,0.97,29\n",
        ",result\n0,0.96\n1,-0.5\n2,0.97\n",
    ],
)
def test_replicates(file, text):
    assert read_replicates(file(text)).values.tolist() == [0.96, -0.5, 0.97]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nan\n0.9\n0.8\n", "line 1: 'nan' is no number"),
        ("inf\n0.9\n0.8\n", "line 1: 'inf' is no number"),
        ("0.9x\n0.8\n0.7\n", "line 1: '0.9x' is no number"),
        ("lambda0\nfailed\n0.9\n0.8\n", "line 2: 'failed' is no number"),
        ("run,lambda0\n1,0.9\n2,\n", "line 3: an empty cell"),
        ("run,lambda0\n1,\n2,\n", "line 2: an empty cell"),
        ("run\tnote\n1\ta\n2\tb\n", "no column holds the replicates"),
        ("a,b\n0.9,0.8\n", "--column"),
        ("H\n45,437\n45,438\n", "45.437 or 45437"),
    ],
)
def test_no_replicate_is_skipped_or_guessed(file, text, message):
    with pytest.raises(InputError, match=message):
        read_replicates(file(text))


@pytest.mark.parametrize(
    ("text", "column", "stderr", "name"),
    [
        ("1 2.5\n2 7\n", None, None, ""),
        ("1,2.5,0.1\n2,7,0.2\n", None, [0.1, 0.2], ""),
        ("SE;Active;Time (days)\n0,1;2,5;1\n0,2;7;2\n", None, [0.1, 0.2], "active"),
        ("t,active,active_se,total\n1,2,0.1,2.5\n2,6,0.2,7\n", "total", None, "total"),
        ("t,a,a_se,b,b_se\n1,2.5,0.1,3,1\n2,7,0.2,8,1\n", "a", [0.1, 0.2], "a"),
    ],
)
def test_curves(file, text, column, stderr, name):
    curve = read_curve(file(text), column)
    assert (curve.times.tolist(), curve.values.tolist(), curve.name) == ([1, 2], [2.5, 7], name)
    assert (None if curve.stderr is None else curve.stderr.tolist()) == stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [("t,active,total\n1,2,3\n", "--column"), ("a,b\n1,2\n", "'time'"), ("1\n2\n", "2 or 3")],
)
def test_an_unclear_curve_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_curve(file(text))
