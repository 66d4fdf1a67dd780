import numpy as np
import pytest

from daenkit.base import cache
from daenkit.cli.completion import complete

HASH = "0123456789abcdef"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DAENKIT_CACHE", str(tmp_path / "shared"))
    return tmp_path / "shared"


def fill(folder):
    for kind, key, place in [
        ("pca", 1, None),
        ("pca", 2, None),
        ("launch", 1, folder / "launches"),
    ]:
        cache.cached(kind, key, lambda: {"x": np.ones(1000)}, place)


def rows(done):
    assert (done.status, done.err) == (0, "")
    return dict(line.split(maxsplit=1) for line in done.out.splitlines())


def test_the_cache_is_shown_by_kind_and_then_emptied(cli, folder):
    fill(folder)
    shown = rows(cli("cache"))
    assert shown["folder"] == str(folder) and list(shown) == ["folder", "launch", "pca", "total"]
    assert shown["pca"].startswith("2 files, 17") and shown["total"].startswith("3 files")
    assert rows(cli("cache --clear"))["deleted"] == shown["total"]
    assert list(folder.iterdir()) == []


def test_a_cache_that_does_not_exist_is_empty_and_is_not_made(cli, folder):
    assert rows(cli("cache --clear"))["deleted"].startswith("0 files") and not folder.exists()


def test_clearing_leaves_all_that_daenkit_did_not_make(cli, folder):
    fill(folder)
    ours = list(folder.rglob("*.npz"))
    (folder / "thesis").mkdir()
    (folder / f"folder-{HASH}.npz").mkdir()
    for name in ("kept.npz", f"thesis/{ours[0].name}"):
        (folder / name).write_bytes(ours[0].read_bytes())
    for name in ("notes.txt", "launches/log", f"text-{HASH}.npz"):
        (folder / name).write_text("mine")
    np.savez(folder / f"climate-{HASH}.npz", temperature=np.ones(3))
    (folder / f"link-{HASH}.npz").symlink_to(folder / "kept.npz")
    theirs = set(folder.rglob("*")) - set(ours)
    assert rows(cli("cache --clear"))["other"].startswith("8 ")
    assert set(folder.rglob("*")) == theirs


def test_the_files_of_release_1_and_of_killed_jobs_are_cleared(cli, folder):
    folder.mkdir()
    np.savez(folder / f"climate-{HASH}.npz", mean=0, variance=1)
    np.savez(folder / f"mine-{HASH}.npz", vectors=0, eigenvalues=1, total_variance=1, mean=0)
    (folder / f"pca-{HASH}.npz.0a1b2c3ddraft").write_bytes(b"PK")
    assert cli("cache --clear").status == 0 and list(folder.iterdir()) == []


def test_the_mark_is_not_among_the_arrays_that_come_back(folder, monkeypatch):
    fill(folder)
    monkeypatch.setattr(cache, "_recent", {})
    assert list(cache.stored("pca", 1)) == ["x"]


def test_the_command_and_the_flags_are_completed():
    assert complete("daenkit ca") == ["cache"]
    assert "--clear" in complete("daenkit cache ")
    assert complete("daenkit rerun a.h5 --ch") == ["--check"]
