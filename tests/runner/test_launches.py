"""Counting, keeping and sharing out the launches of a program."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from programs import announced

import daenkit as dk
from daenkit.cli import progress
from daenkit.sweeps import execute

from support import FILTERS, configured, same_numbers

pytestmark = pytest.mark.slow

SMALL = "model.shape=[4] r=2 subspace.snapshots=6"
QUICK = [
    f"filter=reduced_ekf {SMALL} model.variables={{u:{{}}}}",
    "model.climate_length=0 prior.mean=0 prior.variance=1 skill.horizon=1 cycles=5 repeats=2",
    "model.initial=[1,2,3,4] estimate.a.mean=2 estimate.a.sigma=0.3",
]
EVERY_FILTER = [
    pytest.param(f"filter={name} {SMALL}", marks=pytest.mark.slow)
    for name in FILTERS
    if name not in ("kf", "modal_kf", "reduced_kf")  # They need a linear model.
]


def only_result(folder):
    (path,) = Path(folder).glob("*.h5")
    return dk.open_result(path)


@pytest.mark.parametrize("line", QUICK + EVERY_FILTER)
def test_the_launches_announced_are_those_made_and_counting_changes_no_number(
    line, script, cli, monkeypatch
):
    done = cli(f"run {script.keys} {line} out=counted")
    made, result = len(script.launches()), only_result("counted")
    hedge, count = announced(done.err)
    if "ienks" in line or "var4d" in line:
        assert (hedge, "filter.max_iterations" in done.err) == ("about", True)
    else:
        assert count >= made if hedge == "at most" else (hedge, count) == ("", made)
    assert re.search(rf"^launches +{made} \(", done.out, re.M)
    assert json.loads(result.attributes["launches"]).get("filter", 0) == result["model_runs"].sum()
    monkeypatch.setenv("DAENKIT_CACHE", str(Path("another cache").absolute()))
    assert same_numbers(result, dk.run(configured(f"{script.keys} {line}"), "uncounted"))


def test_a_log_shows_the_progress_of_each_stage(script, cli, monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    err = cli(f"run {script.keys}").err
    for stage, count in {"spin-up": 3, "climate": 4, "truth": 3, "filter": 9}.items():
        assert f"{stage}: {count} of {count} launches are done" in err


def test_hidden_runs_are_cached_and_a_folder_shares_its_truth(script, cli):
    cli(f"run {script.keys} out=a")
    script.launches()
    assert "13 (spin-up 1, truth 3, filter 9)" in cli(f"run {script.keys} out=b").err
    assert "9 (filter 9)" in cli(f"run {script.keys} filter=etkf out=b").err
    cli(f"run {script.keys} filter=etkf out=b model.parallel=1 model.timeout=99")
    assert len(script.launches()) == 13 + 9


def test_a_rebuilt_program_gets_no_old_result_and_nothing_cached(script, cli):
    cli(f"run {script.keys} out=a")
    before, first = len(script.launches()), only_result("a")
    script.build(digits=8)
    cli(f"run {script.keys} out=a")
    assert len(script.launches()) == before
    (second,) = set(Path("a").glob("*.h5")) - {Path("a", first.path.name)}
    assert not same_numbers(first, dk.open_result(second))


def test_rerun_launches_nothing_without_consent(script, cli):
    cli(f"run {script.keys} out=a")
    path, _ = only_result("a").path, script.launches()
    refused = cli(f"rerun {path}")
    assert (refused.status, script.launches()) == (2, [])
    assert "--allow-code" in refused.err
    assert "bit for bit" in cli(f"rerun {path} --allow-code").out
    script.build(digits=8)
    assert "an input has changed" in cli(f"rerun {path} --allow-code").err


def noting_the_crowd(script):
    """Have each launch note how many run beside it, and its step. Returns the file of notes."""
    (script.folder / "running").mkdir()
    running, notes = (shlex.quote(str(script.folder / name)) for name in ("running", "crowd"))
    note = f"echo $(ls {running} | wc -l) $SLURM_STEP_ID >> {notes}"
    script.build(before=f"touch {running}/$$; sleep 0.05; {note}; rm {running}/$$")
    return script.folder / "crowd"


@pytest.mark.slow
@pytest.mark.parametrize("seeds", ["1", "1,2", "1,2,3,4,5"])
def test_a_sweep_fills_the_cores_and_no_more(seeds, script, cli, monkeypatch):
    monkeypatch.setattr(execute, "usable_cores", lambda: 4)
    notes = noting_the_crowd(script)
    done = cli(f"run -m {script.keys} N_ens=8 seed={seeds} filter=etkf workers=4")
    crowd = list(map(int, notes.read_text().split()))
    assert 2 < max(crowd) <= 4
    assert announced(done.err) == ("", len(crowd))
    assert f"launches: {len(crowd)} (" in done.err


def test_an_ensemble_runs_as_steps_of_one_slurm_allocation(real_slurm, script, cli):
    notes = noting_the_crowd(script)
    script.path.write_text(script.path.read_text().replace("0.05", "0.3"))
    line = f"{script.keys} N_ens=4 cycles=2 model.climate_length=2"
    Path("job.sh").write_text(
        f"#!/bin/sh\n#SBATCH --ntasks=2\n{shlex.quote(sys.executable)} -m daenkit run {line} "
        "model.launcher='srun -n1 --exact' out=there\n"
    )
    status = subprocess.call(["sbatch", "--wait", "--output=job.log", "job.sh"])
    assert status == 0, Path("job.log").read_text()
    crowd, steps = zip(*map(str.split, notes.read_text().splitlines()), strict=True)
    assert max(map(int, crowd)) == 2
    assert len(set(steps)) == announced(Path("job.log").read_text())[1]
    cli(f"run {line} out=here")
    assert same_numbers(only_result("there"), only_result("here"))
