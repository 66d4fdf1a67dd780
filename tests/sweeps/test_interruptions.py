"""Real processes and real signals."""

import os
import resource
import signal
import subprocess
import sys
import time

import pytest

import daenkit as dk

from support import same_numbers

pytestmark = pytest.mark.slow

# Some jobs wait in mid-run, for as long as the file `hold` exists.
WAITING = """
import os, time

def step(x, t, dt, waits=False):
    if waits and t > 0.2 and os.path.exists("hold"):
        open(f"waiting-{os.getpid()}", "w").close()
        while os.path.exists("hold"):
            time.sleep(0.02)
    return 0.9 * x
"""
MODEL = (
    "model=custom model.step=waiting.py:step model.size=3 model.climate_length=0 prior.mean=0 "
    "prior.variance=1 cycles=9"
)
SWEEP = f"run -m {MODEL} model.parameters.waits=false,true seed=0,1 workers=2 out=o"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "waiting.py").write_text(WAITING)
    started = []

    def call(line, prelude="", **options):
        script = f"{prelude}\nimport sys; from daenkit.cli.main import main; sys.exit(main())"
        command = [sys.executable, "-c", script, *line.split()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes, **options)
        )
        return started[-1]

    yield call
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def default_interrupt():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number", "status"),
    [
        (os.killpg, signal.SIGINT, 130),
        (os.kill, signal.SIGTERM, 130),
        (os.kill, signal.SIGKILL, -9),
    ],
)
def test_a_signal_leaves_no_partial_result_and_no_worker(
    start, cli, tmp_path, send, number, status
):
    (tmp_path / "hold").touch()
    process = start(SWEEP, preexec_fn=default_interrupt)
    wait_until(lambda: len(list(tmp_path.glob("waiting-*"))) == 2)
    send(process.pid, number)
    _, err = process.communicate(timeout=120)
    assert process.returncode == status
    assert "Traceback" not in err
    workers = [path.name.split("-")[1] for path in tmp_path.glob("waiting-*")]
    wait_until(lambda: not any(map(is_running, workers)))
    assert len([dk.open_result(path) for path in (tmp_path / "o").glob("*.h5")]) == 2
    (tmp_path / "hold").unlink()
    assert "2 run, 2 found finished" in cli(SWEEP).err
    assert [path.suffix for path in (tmp_path / "o").iterdir()] == [".h5"] * 4


def test_a_killed_run_resumes_from_its_checkpoint_to_the_same_bits(start, cli, tmp_path):
    line = "run cycles=3000 N_ens=5 beta=0.1 save.ensembles=50"
    process = start(f"{line} out=o", "from daenkit.runner import job; job.CHECKPOINT_SECONDS = 0")
    wait_until(lambda: list(tmp_path.glob("o/.*.checkpoint")))
    process.kill()
    process.communicate()
    assert not list(tmp_path.glob("o/*.h5"))
    resumed, whole = cli(f"{line} out=o"), cli(f"{line} out=whole")
    assert "resuming repeat 1 after cycle" in resumed.err
    assert same_numbers(*(dk.open_result(done.out.split()[-1]) for done in (resumed, whole)))
    assert len(list((tmp_path / "o").iterdir())) == 1


def test_two_commands_share_a_folder_without_damage(start, cli, tmp_path):
    line = "run -m r=range(4,10) cycles=50"
    for process in [start(f"{line} out=o") for _ in range(2)]:
        assert process.wait(timeout=120) == 0
    cli(f"{line} out=alone")
    shared, alone = (sorted((tmp_path / name).iterdir()) for name in ("o", "alone"))
    for first, second in zip(shared, alone, strict=True):
        assert same_numbers(dk.open_result(first), dk.open_result(second))


@pytest.mark.parametrize("flag", ["", "-m"])
def test_a_full_disk_gets_a_message_and_leaves_no_result(start, cli, tmp_path, flag):
    cli("run cycles=2 out=warm")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    process = start(f"run {flag} out=o", preexec_fn=limit)
    _, err = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "Free some space" in err
    assert "Traceback" not in err
    assert [path.name for path in (tmp_path / "o").iterdir() if path.suffix != ".txt"] == []


THREADED = """
import concurrent.futures

pool = concurrent.futures.ThreadPoolExecutor(1)

def step(x, t, dt):
    return pool.submit(lambda: 0.9 * x).result(timeout=20)
"""


def test_a_model_with_threads_of_its_own_runs_in_a_sweep(cli, tmp_path):
    (tmp_path / "threaded.py").write_text(THREADED)
    done = cli(f"run -m {MODEL} model.step=threaded.py:step seed=0,1 workers=1")
    assert done.status == 0, done.err
