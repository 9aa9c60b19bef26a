"""A file that is being replaced shows its new contents to nobody who could not read the old."""

import os
import stat

import pandas as pd
import pytest

import symclaims as sc
from symclaims.files import replacing

pytestmark = pytest.mark.skipif(os.name != "posix", reason="file modes are those of POSIX")


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def existing(path, mode):
    path.write_text("old")
    path.chmod(mode)
    return path


def in_another_group(path):
    groups = {1, *os.getgroups()} if os.geteuid() == 0 else set(os.getgroups())
    others = groups - {path.stat().st_gid}
    if not others:
        pytest.skip("this user has only one group")
    os.chown(path, -1, min(others))
    return path


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664, 0o400], ids=oct)
def test_the_temporary_file_is_private_and_the_mode_is_kept(mode, tmp_path):
    path = existing(tmp_path / "prices.csv", mode)
    with replacing(path) as temporary:
        assert mode_of(temporary) == 0o600
        temporary.write_text("new")
    assert (path.read_text(), mode_of(path)) == ("new", mode)


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".xlsx", ".parquet"])
def test_a_private_table_stays_private(suffix, tmp_path):
    path = existing(tmp_path / f"prices{suffix}", 0o600)
    sc.write_table(pd.DataFrame({"premium": [1.5]}), path)
    assert mode_of(path) == 0o600
    assert list(tmp_path.iterdir()) == [path]


def test_a_new_file_follows_the_umask(tmp_path):
    with replacing(tmp_path / "prices.csv") as temporary:
        temporary.write_text("new")
    assert mode_of(tmp_path / "prices.csv") == 0o644


def test_the_group_is_kept(tmp_path):
    path = in_another_group(existing(tmp_path / "prices.csv", 0o640))
    group = path.stat().st_gid
    with replacing(path) as temporary:
        temporary.write_text("new")
    assert (path.stat().st_gid, mode_of(path)) == (group, 0o640)


@pytest.mark.parametrize(("before", "after"), [(0o640, 0o600), (0o664, 0o644)], ids=oct)
def test_a_group_that_cannot_be_kept_does_not_pass_on_its_rights(before, after, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    path = in_another_group(existing(tmp_path / "prices.csv", before))
    monkeypatch.setattr(os, "chown", refuse)
    with replacing(path) as temporary:
        temporary.write_text("new")
    assert mode_of(path) == after
