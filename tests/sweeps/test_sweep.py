import os
import sys

import pytest

import daenkit as dk
from daenkit.base.workers import map_unordered
from daenkit.config.compose import Composer
from daenkit.config.expansion import make_plan
from daenkit.config.launcher import make_packs

from support import same_numbers

pytestmark = pytest.mark.slow

FRAGILE = """
import os, signal

def step(x, t, dt, fate="fine"):
    if t > 0.1 and fate == "raises":
        raise RuntimeError("on purpose")
    if t > 0.1 and fate == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    return 0.9 * x
"""
FATES = (
    "model=custom model.step=fragile.py:step model.size=3 model.climate_length=0 prior.mean=0 "
    "prior.variance=1 cycles=5 model.parameters.fate=raises,killed,fine seed=0,1"
)


def results(folder):
    return [dk.open_result(path) for path in sorted(folder.glob("*.h5"))]


def swept(*overrides):
    return [job.swept for job in make_plan(Composer(), overrides, multirun=True).jobs]


def test_a_sweep_gives_the_same_bits_with_one_worker_many_or_none(cli, tmp_path, start_method):
    for workers in (1, 3):
        done = cli(f"run r=4,8,12 -m N_ens=5,20 K=17,33 cycles=10 workers={workers} out={workers}")
        assert done.status == 0
        assert len(done.out.splitlines()) >= 13
    one, many = results(tmp_path / "1"), results(tmp_path / "3")
    assert len(one) == 12
    assert all(same_numbers(a, b) for a, b in zip(one, many, strict=True))
    cli("run r=8 N_ens=5 K=17 cycles=10 out=single")
    (single,) = results(tmp_path / "single")
    assert same_numbers(single, dk.open_result(tmp_path / "1" / single.path.name))


def test_hydras_grammar_works():
    assert swept("r=range(2,7,2)") == [{"r": 2}, {"r": 4}, {"r": 6}]
    assert swept("filter=glob(reduced_*e*kf)") == [
        {"filter": "reduced_ekf"},
        {"filter": "reduced_enkf"},
    ]
    assert len(swept("obs=indices", "obs.indices=[0,1],[2]")) == 2
    assert len(swept("model=lorenz2,lorenz96", "+beta=choice(0.1,0.2)")) == 4


def test_an_experiment_file_may_define_the_sweep_and_the_command_line_wins(cli, tmp_path):
    (tmp_path / "e.yaml").write_text(
        "hydra:\n  sweeper:\n    params:\n      r: 4,8\n      obs.sigma: 1,2"
    )
    assert cli("run e.yaml cycles=3 obs.sigma=3 out=o").status == 0
    assert sorted((r.settings["r"], r.settings["obs.sigma"]) for r in results(tmp_path / "o")) == [
        (4, 3),
        (8, 3),
    ]


def test_duplicates_run_once_and_impossible_jobs_are_skipped_with_their_reason(
    cli, tmp_path, start_method
):
    done = cli("run -m filter=enkf,reduced_enkf,kf r=4,230,300 cycles=3 out=o")
    assert done.status == 0
    assert sorted(r.settings["filter"] for r in results(tmp_path / "o")) == ["enkf", "reduced_enkf"]
    assert "skipped: filter=kf r=4: filter=kf is for linear problems" in done.err
    assert "skipped: filter=reduced_enkf r=230: r=230 exceeds the rank" in done.err
    assert "2 run, 2 the same as another, 5 skipped" in done.err


def test_the_same_folder_runs_only_what_is_missing(cli, tmp_path, start_method):
    cli("run -m r=4,8 cycles=3 out=o")
    stamps = {path: path.stat().st_mtime_ns for path in (tmp_path / "o").iterdir()}
    assert "1 run, 2 found finished" in cli("run -m r=4,8,12 cycles=3 out=o").err
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())


@pytest.mark.parametrize(
    "launcher", ["", pytest.param("hydra/launcher=submitit_local", marks=pytest.mark.slow)]
)
def test_a_job_that_raises_or_is_killed_stops_no_other(cli, tmp_path, launcher):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    done = cli(f"run -m {FATES} out=o workers=1 {launcher}")
    assert done.status == 1
    assert len(results(tmp_path / "o")) == 2
    assert done.err.count("RuntimeError: on purpose") == done.err.count("killed by signal 9") == 2
    reports = [path.read_text() for path in (tmp_path / "o").glob("*.failed.txt")]
    assert sum("Traceback" in text and "fragile.py" in text for text in reports) == 2


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_hydras_launchers_give_the_same_results_in_packs_and_resume(cli, tmp_path, launcher):
    line = f"run -m cycles=5 out='a b' hydra/launcher={launcher} pack=2"
    done = cli(f"{line} r=4,6,8")
    assert done.status == 0, done.err
    assert "3 job(s) in 2 task(s)" in done.err
    assert "3 found finished" in cli(f"{line} r=4,6,8").err
    cli("run -m r=4,6,8 cycles=5 out=here")
    pairs = zip(results(tmp_path / "a b"), results(tmp_path / "here"), strict=True)
    assert all(same_numbers(there, here) for there, here in pairs)


def test_slurm_tasks_hold_many_short_jobs_or_one_long_one():
    def sizes(*overrides):
        jobs = make_plan(Composer(), overrides, multirun=True).jobs
        return [len(pack) for pack in make_packs(jobs, None, "submitit_slurm", cores=2)]

    assert sizes("seed=range(150)") == [100, 50]
    assert sizes("seed=range(3)", "cycles=1000000") == [1, 1, 1]


def test_workers_are_forked_only_where_that_is_allowed(start_method, monkeypatch):
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setattr(os, "forked", True, raising=False)
    task = "hasattr(__import__('os'), 'forked'), __import__('os').getenv('VECLIB_MAXIMUM_THREADS')"
    for may_fork in (True, False):
        ((_, answer),) = filter(None, map_unordered(eval, [task], 1, may_fork))
        assert answer == (may_fork and start_method == "fork" and sys.platform == "linux", "1")
    assert "VECLIB_MAXIMUM_THREADS" not in os.environ
