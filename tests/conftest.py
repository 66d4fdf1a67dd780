import gc
import os
import shlex
import shutil
import subprocess
import tempfile
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings
from programs import Script

from daenkit.cli.main import main

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spare the garbage collector the thousands of collected tests, which cost it 7% of a run."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One cache for the whole run, shared by its workers, and not the user's."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["DAENKIT_CACHE"] = str(base / "cache")


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a daenkit command line in this process, with tmp_path as the working folder."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        capfd.readouterr()
        status = main(shlex.split(line))
        return Finished(status, *capfd.readouterr())

    return call


@pytest.fixture
def script(tmp_path, monkeypatch):
    """A program in a folder with a space in its name, with a cache and a scratch of its own."""
    if os.name != "posix":
        pytest.skip("the tests' program is a shell script")
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("DAENKIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return Script(tmp_path / "my model").build()


@pytest.fixture(scope="session")
def real_slurm():
    if not shutil.which("sbatch") or subprocess.call(["timeout", "5", "sinfo"]) != 0:
        pytest.skip("no Slurm cluster answers here")
