import os
import shlex
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings

from daenkit.cli.main import main

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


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
