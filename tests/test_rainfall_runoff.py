"""The catchment of examples/rainfall_runoff, and what its page says of it."""

import runpy
import shutil

import numpy as np
from numpy.testing import assert_allclose

import daenkit as dk

from support import ROOT

FOLDER = ROOT / "examples/rainfall_runoff"


def test_without_evaporation_all_rain_is_stored_or_discharged():
    step = runpy.run_path(str(FOLDER / "catchment.py"))["step"]
    before = np.random.default_rng(0).uniform(0, 200, (20, 4))
    after = step(before, 0.0, 0.5, rain=30.0, evaporation=0.0)
    assert_allclose(after @ [1, 1, 1, 0.5], before[:, :3].sum(axis=1) + 15)
    assert (after >= 0).all()


def test_the_tables_are_those_that_their_script_writes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    runpy.run_path(shutil.copy(FOLDER / "make_tables.py", tmp_path))
    for name in ("weather.csv", "discharge.csv"):
        assert (tmp_path / name).read_text() == (FOLDER / name).read_text()


def test_the_discharge_reveals_both_parameters(tmp_path):
    result, truth = dk.run(FOLDER / "gauge.yaml", tmp_path), np.array([220, 2])
    mean, spread = result["parameter_mean"][0, -1], result["parameter_variance"][0, -1] ** 0.5
    assert list(result.status) == ["ok"]
    assert (np.abs(mean - truth) < 3 * spread).all()
    assert (spread < 0.05 * truth).all()
