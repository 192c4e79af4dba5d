import errno
import os

import pytest

from trajflow_core.atomic import check_target, replacing
from trajflow_core.errors import InputError


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path):
    path = tmp_path / "map.csv"
    path.write_text("old")
    with pytest.raises(InputError, match=r"map\.csv.*No space left"), replacing(path) as draft:
        draft.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_the_file_appears_only_at_the_end_with_the_usual_permissions(tmp_path):
    with replacing(tmp_path / "map.csv") as draft:
        draft.write_text("new")
        assert not (tmp_path / "map.csv").exists()
    (tmp_path / "plain").touch()
    assert (tmp_path / "map.csv").read_text() == "new"
    assert (tmp_path / "map.csv").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_private_file_stays_private(tmp_path):
    path = tmp_path / "map.csv"
    path.touch(mode=0o600)
    before = path.stat().st_mode
    with replacing(path) as draft:
        draft.write_text("new")
    assert (path.read_text(), path.stat().st_mode) == ("new", before)


def test_an_input_is_known_by_any_of_its_names(tmp_path):
    source = tmp_path / "logs" / "trips.csv"
    source.parent.mkdir()
    source.touch()
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in "logs/../logs/trips.csv", "soft.csv", "hard.csv":
        with pytest.raises(InputError, match="overwrite the input"):
            check_target(tmp_path / name, inputs=[source])
    with pytest.raises(InputError, match="overwrite the input"):
        check_target(source, inputs=[source.parent])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("missing/map.csv", "no folder"), (".", "a folder"), ("x" * 300, "could not be written")],
)
def test_an_impossible_place_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), replacing(tmp_path / name) as draft:
        draft.touch()
