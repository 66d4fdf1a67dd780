import os
import re

import pytest

import daenkit as dk
from daenkit.base import machine
from daenkit.base.errors import InputError
from daenkit.config import slurm
from daenkit.config.compose import Composer
from daenkit.config.expansion import make_plan
from daenkit.config.plain_folder import plain_name
from daenkit.config.slurm_memory import granted_memory

from support import same_numbers

SLURM = "hydra/launcher=submitit_slurm"
AWKWARD = "a ${x} ${ \\${y} %j %A%% \"q' \\ #é"
EKF = "model=lorenz96 filter=ekf cycles=2"
"""It needs about 1.4 GB with model.size=3500, and 1.1 TB with 100000."""
QUITTER = """
import os, time

def step(x, t, dt):
    if os.environ.get("SLURM_ARRAY_TASK_ID") == "0":
        os.system(f"scancel {os.environ['SLURM_ARRAY_JOB_ID']}_0")
        time.sleep(60)
    return 0.9 * x
"""

# Each program counts its calls in $n. One that is asked without end interrupts the command.
PREAMBLE = """#!/bin/sh
here=$(dirname "$0")
echo "$@" >> "$0.calls"
n=$(wc -l < "$0.calls")
[ $n -gt 20 ] && kill $PPID
"""
PROGRAMS = {
    "sbatch": 'cp "$1" "$here/$n.sh"; echo "Submitted batch job $n"',
    "srun": 'shift 5; exec "$@"',
    "squeue": "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1",
    "scontrol": "echo 'MaxArraySize            = 1001'",
    "sinfo": "echo 64000; echo 2000000",
    "sacct": "exit 1",
}


@pytest.fixture
def fake_slurm(tmp_path, monkeypatch):
    """Install a Slurm that accepts every job and loses it, but for the programs given."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(slurm, "_SHORTEST_PAUSE", 0.01)

    def install(**programs):
        for name, body in (PROGRAMS | programs).items():
            (folder / name).write_text(PREAMBLE + body)
            (folder / name).chmod(0o755)
        return folder

    return install


@pytest.fixture
def awkward_folder(cli, tmp_path, monkeypatch):
    (tmp_path / AWKWARD).mkdir()
    monkeypatch.chdir(tmp_path / AWKWARD)
    return tmp_path / AWKWARD


def flags(script):
    return dict(re.findall(r"#SBATCH --([\w-]+)=(.*)", script.read_text()))


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        ("hydra.launcher.mem_gb=1500", "mem_gb=1500 has 1.61 TB"),
        ("hydra.launcher.mem_per_cpu=500G hydra.launcher.cpus_per_task=3", "500G has 1.61 TB"),
        ("hydra.launcher.mem_gb=1 +hydra.launcher.additional_parameters.mem=2T", "2T has 2.2 TB"),
        ("hydra.launcher.mem_gb=0", "largest node has 2.1 TB"),
        ("", "largest node has 2.1 TB"),
    ],
)
def test_a_plan_goes_by_the_memory_of_the_task(fake_slurm, request_, reason):
    fake_slurm()
    line = f"{SLURM} {EKF} model.size=100000,200000 {request_}"
    plan = make_plan(Composer(), line.split(), multirun=True)
    assert [job.swept for job in plan.jobs] == [{"model.size": 100000}]
    assert reason in plan.skipped[0][1]


def test_a_job_too_big_for_here_goes_to_slurm_but_to_no_other_launcher(cli, fake_slurm, tmp_path):
    programs = fake_slurm()
    (tmp_path / "e.yaml").write_text(
        "defaults:\n- override /hydra/launcher: submitit_slurm\nhydra: {launcher: {mem_gb: 2000}}"
    )
    cli(f"run e.yaml {EKF} model.size=100000")
    assert flags(programs / "1.sh")["mem"] == "2000GB"
    local = cli(f"run e.yaml {EKF} model.size=100000 hydra/launcher=submitit_local")
    assert local.status == 2
    assert "this machine has" in local.err


@pytest.mark.parametrize(
    ("grant", "megabytes"),
    [
        ({"MEM_PER_NODE": 300}, 300),
        ({"MEM_PER_CPU": 100, "CPUS_ON_NODE": 2}, 200),
        ({"MEM_PER_NODE": 10**9}, None),
        ({}, None),
    ],
)
def test_a_task_has_the_lesser_of_its_grant_and_its_node(monkeypatch, grant, megabytes):
    monkeypatch.setattr(os, "environ", {f"SLURM_{k}": str(v) for k, v in grant.items()})
    assert granted_memory().size == (megabytes * 2**20 if megabytes else machine.usable_memory())


@pytest.mark.parametrize("count", [1, 4, 5, 23])
@pytest.mark.parametrize("parallelism", [1, 3, 4, 9, 256])
def test_arrays_hold_every_task_once_and_share_the_parallelism(count, parallelism):
    arrays = slurm.split(count, 4, parallelism)
    assert [task for array in arrays for task in array.tasks] == list(range(count))
    assert max(len(array.tasks) for array in arrays) <= 4
    assert sum(array.at_once for array in arrays if array.after is None) == parallelism
    followers = [array for array in arrays if array.after is not None]
    assert len({array.after for array in followers}) == len(followers)
    assert all(array.at_once == arrays[array.after].at_once for array in followers)


@pytest.mark.parametrize(
    ("config", "size"),
    [
        ("MaxArraySize = 0", 1),
        ("MaxArraySize = 90\nSchedulerParameters = defer,max_array_tasks=7", 7),
        ("", 1001),
    ],
)
def test_the_largest_array_is_what_the_cluster_says(fake_slurm, config, size):
    fake_slurm(scontrol=f"echo '{config}'")
    assert slurm.Cluster().largest_array() == size


def test_split_arrays_wait_for_each_other_and_a_refused_one_stops_no_other(cli, fake_slurm):
    programs = fake_slurm(
        scontrol="echo 'MaxArraySize = 3'",
        sbatch=f"[ $n = 3 ] && echo 'too many jobs' >&2 && exit 1; {PROGRAMS['sbatch']}",
    )
    own = "+hydra.launcher.additional_parameters.dependency=afterok:77"
    done = cli(f"run -m seed=range(7) pack=1 {SLURM} hydra.launcher.array_parallelism=2 {own}")
    assert [(f["array"], f["dependency"]) for f in map(flags, sorted(programs.glob("*.sh")))] == [
        ("0-2%2", "afterok:77"),
        ("0-2%2", "afterok:77,afterany:1"),
    ]
    assert done.status == 1
    assert "seed=5: its Slurm task 2_2 ended before the job did" in done.err
    assert "seed=6: Slurm refused its task: too many jobs" in done.err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("partition=none", "invalid partition"),
        ("mem_per_cpu=lots", "mem_per_cpu=lots is no amount of memory"),
        ("mem_gb='${nothing}'", "cannot set Hydra up"),
    ],
)
def test_a_bad_request_gets_one_message(cli, fake_slurm, setting, message):
    fake_slurm(sbatch="echo 'invalid partition' >&2; exit 1")
    done = cli(f"run -m seed=0,1 {SLURM} hydra.launcher.{setting}")
    assert done.status == 2
    assert done.err.count(message) == 1


def test_a_cancelled_task_fails_and_the_other_runs_within_its_memory_in_any_folder(
    cli, fake_slurm, awkward_folder, tmp_path
):
    task = "SLURM_JOB_ID=2 SLURM_ARRAY_JOB_ID=1 SLURM_ARRAY_TASK_ID=1 SLURM_MEM_PER_NODE=1000"
    fake_slurm(
        squeue=f"""case $n in
            1) echo '1_0 CANCELLED'; echo '1_1 PENDING';;
            2) echo 'Unable to contact slurm controller' >&2; exit 1;;
            3) {task} sh "$here/1.sh" >&2;;
        esac"""
    )
    done = cli(f"run -m --config-dir . {EKF} model.size=20,30,40,3500 pack=2 out=o {SLURM}")
    assert "1 run, 1 skipped, 2 failed" in done.err
    assert done.err.count("its Slurm task 1_0 ended as CANCELLED") == 2
    assert "its Slurm task has 1.05 GB" in done.err
    assert len(list((awkward_folder / "o").glob("*.h5"))) == 1
    assert {path.name for path in tmp_path.iterdir()} == {AWKWARD, "bin"}


@pytest.mark.parametrize("name", ["${x}", "%j", "a'b", 'a"b', "a\\b", "a\nb"])
def test_a_launcher_gets_a_plain_link_that_outlasts_only_an_interruption(tmp_path, name):
    with plain_name(tmp_path / name / "1") as link:
        assert (link.parent, link.resolve()) == (tmp_path, tmp_path / name / "1")
    assert not link.is_symlink()
    with pytest.raises(KeyboardInterrupt), plain_name(tmp_path / name / "2") as link:
        raise KeyboardInterrupt
    assert link.is_dir()


def test_the_link_falls_back_on_the_cache_and_then_on_a_message(tmp_path, monkeypatch):
    for taken in ("1", "2"):
        (tmp_path / f".daenkit-{taken}").touch()
    monkeypatch.setenv("DAENKIT_CACHE", str(tmp_path / "cache"))
    with plain_name(tmp_path / "%j" / "1") as link:
        assert link.parent == tmp_path / "cache"
    monkeypatch.setenv("DAENKIT_CACHE", str(tmp_path / "%t"))
    with pytest.raises(InputError, match="Set DAENKIT_CACHE"), plain_name(tmp_path / "%j" / "2"):
        pass


def test_slurm_gives_the_same_results_in_any_folder_and_resumes(real_slurm, cli, awkward_folder):
    line = f"run -m cycles=5 r=4,6,8 out=there {SLURM} pack=2"
    done = cli(line)
    assert done.status == 0, done.err
    assert "3 job(s) in 2 task(s)" in done.err
    assert len(list(awkward_folder.glob("there/.launcher/*/.submitit/*/*_log.out"))) == 2
    assert "3 found finished" in cli(line).err
    cli("run -m cycles=5 r=4,6,8 out=here")
    there, here = (sorted(awkward_folder.glob(f"{out}/*.h5")) for out in ("there", "here"))
    pairs = zip(map(dk.open_result, there), map(dk.open_result, here), strict=True)
    assert all(same_numbers(*pair) for pair in pairs)


def test_slurm_runs_split_arrays_past_a_cancelled_task(real_slurm, cli, monkeypatch, tmp_path):
    monkeypatch.setattr(slurm.Cluster, "largest_array", lambda self: 2)
    (tmp_path / "quitter.py").write_text(QUITTER)
    done = cli(
        "run -m model=custom model.step=quitter.py:step model.size=3 model.climate_length=0 "
        f"prior.mean=0 prior.variance=1 cycles=5 seed=0,1,2 pack=1 {SLURM} "
        "hydra.launcher.array_parallelism=1"
    )
    assert "2 run, 1 failed" in done.err
    assert re.search(r"seed=0: its Slurm task \d+_0 ended", done.err)
