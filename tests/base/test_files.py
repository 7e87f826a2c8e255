import errno
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from cityroute.base.errors import InputError
from cityroute.base.files import (
    atomic_path,
    check_writable,
    existing_file,
    sole_writer,
    user_path,
    write_text,
)


def test_only_a_folder_called_tilde_is_the_home():
    assert user_path("~/trips.csv") == Path.home() / "trips.csv"
    for name in ("~trips.csv", "~$trips.xlsx", "~root"):
        assert user_path(name) == Path(name)


@pytest.mark.parametrize("name", ["a" * 300 + ".csv", "new/" + "a" * 300 + "/o.csv", "a\0.csv"])
@pytest.mark.parametrize(
    "use", [check_writable, lambda path: write_text(path, ""), lambda path: existing_file(path, "")]
)
def test_an_impossible_name_is_one_line(tmp_path, name, use):
    with pytest.raises(InputError):
        use(f"{tmp_path}/{name}")


@pytest.mark.skipif(os.name == "nt", reason="Windows limits the whole path")
def test_the_longest_possible_name_is_written_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "new" / ("津" * 83 + ".csv")
    check_writable(path)
    assert not list(tmp_path.iterdir())
    with sole_writer(path):
        write_text(path, "a")
    assert list(path.parent.iterdir()) == [path]


def test_an_output_has_one_writer_at_a_time(tmp_path):
    with sole_writer(tmp_path / "o.csv"), sole_writer(tmp_path / "other.csv"):
        for _ in range(2):
            with pytest.raises(InputError, match="Another run"), sole_writer(tmp_path / "o.csv"):
                pass
    with sole_writer(tmp_path / "o.csv"):
        pass


@pytest.mark.parametrize(
    ("error", "free"), [(OSError(errno.ENOSPC, "No space"), 1e9), (OSError("sqlite3 failed"), 0)]
)
def test_a_full_disk_is_called_that_and_loses_nothing(tmp_path, monkeypatch, error, free):
    write_text(path := tmp_path / "o.csv", "good")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free, total=1e10))
    with pytest.raises(InputError, match="the disk is full"), atomic_path(path) as scratch:
        scratch.write_text("ha")
        raise error
    assert [file.read_text() for file in tmp_path.iterdir()] == ["good"]
