import os

import pytest

from telopde.io.atomic import atomic_path, check_output, write_text
from telopde.model import InputError


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, failure):
    path = tmp_path / "kept.csv"
    path.write_text("old")
    with pytest.raises(type(failure)), atomic_path(path) as draft:
        draft.write_text("half")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_and_the_permissions_survive(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


def test_an_input_is_recognised_under_another_name(tmp_path):
    data, alias = tmp_path / "data.csv", tmp_path / "alias.csv"
    data.write_text("1")
    os.link(data, alias)
    with pytest.raises(InputError, match="already uses"):
        check_output(alias, inputs=[data])


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="special"):
        check_output(tmp_path / "pipe.csv")


def test_a_name_that_is_too_long_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        check_output(tmp_path / ("x" * 300 + ".csv"))
