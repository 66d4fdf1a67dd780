"""A program that fails, and a run that is stopped while programs run."""

import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from programs import SIZE, announced

import daenkit as dk

from support import configured, same_numbers

pytestmark = pytest.mark.slow

STATES = np.random.default_rng(0).normal(size=(2, SIZE))
FAULTS = {
    "exit 3": "exited with status 3",
    "kill -SEGV $$": "killed by signal 11",
    'sed -i.old 1d "$2"': "holds 3 numbers, and the state has 4",
    'rm "$2"': "without writing output.txt",
    'cp "$1" "$2"': "stale: it holds the very state",
    'touch -t 200001010000 "$2"': "stale: it is older",
    'sed -i.old 2s/.*/NaN/ "$2"': "nan at index 1",
}


def program(script, **settings):
    return dk.Program(command=script.command, size=SIZE, parameters={"a": 2.5}, **settings)


def failing_from(script, launch, fault="exit 3"):
    """Have the program fail from that launch on, for as long as the file returned exists."""
    flag, log = script.folder / "broken", script.folder / "log"
    flag.touch()
    script.build(before=f'if [ -e "{flag}" -a $(wc -l < "{log}") -ge {launch} ]; then {fault}; fi')
    return flag


def hanging(script):
    """Lines of sh that wait on a child, and note both processes."""
    return f'sleep 600 & echo $$ $! >> "{script.folder}/pids"; wait'


def pids(script):
    path = script.folder / "pids"
    return path.read_text().split() if path.exists() else []


def any_runs(numbers):
    listed = subprocess.run(["ps", "-o", "stat=", "-p", ",".join(numbers)], capture_output=True)
    return any(not state.startswith(b"Z") for state in listed.stdout.split())


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(("fault", "cause"), FAULTS.items())
def test_a_fault_is_retried_and_then_reported_with_its_folder(fault, cause, script):
    script.build(after=f"echo CFL exceeded >&2; {fault}")
    with pytest.raises(dk.InputError, match=f"member 0 at time 2 failed 3 times: .*{cause}") as e:
        program(script, retries=2).advance(STATES[:1], 2.0, 1)
    (folder,) = Path(os.environ["TMPDIR"]).iterdir()
    for part in (f"'{script.path}' input.txt output.txt 2.0 1 2.5", "CFL exceeded", str(folder)):
        assert part in str(e.value)
    assert np.array_equal(np.loadtxt(folder / "input.txt"), STATES[0])
    assert len(script.launches()) == 3


def test_a_file_that_was_copied_in_does_not_pass_for_the_output(script, tmp_path):
    (tmp_path / "output.txt").write_text("1 2 3 4")
    script.build(before="exit 0")
    with pytest.raises(dk.InputError, match="stale"):
        program(script, files=[str(tmp_path / "output.txt")]).advance(STATES, 0, 1)


def test_a_launch_that_hangs_is_ended_with_its_children(script):
    script.build(before=hanging(script))
    with pytest.raises(dk.InputError, match=r"had not ended after model\.timeout=0\.3 "):
        program(script, timeout=0.3).advance(STATES[:1], 0, 1)
    assert pids(script)
    assert not any_runs(pids(script))


def test_a_fault_that_passes_changes_no_number(script, cli):
    flag = failing_from(script, 12, f'rm "{script.folder}/broken"; exit 3')
    done = cli(f"run {script.keys} model.parallel=1 out=a")
    assert not flag.exists()
    assert "retries 1)" in done.out
    (path,) = Path("a").glob("*.h5")
    assert same_numbers(dk.open_result(path), dk.run(configured(script.keys), "b"))


@pytest.mark.parametrize(("launch", "left"), [(5, 15), (18, 3)], ids=["climate", "last cycle"])
def test_a_run_resumes_after_the_mend(launch, left, script, cli, monkeypatch):
    keys = f"{script.keys} filter=enks"
    flag, line = failing_from(script, launch), f"run {keys} model.parallel=1 out=a"
    failed = cli(line)
    assert failed.status == 1
    assert "the same command with out=a carries on" in failed.err
    flag.unlink()
    script.launches()
    assert announced(cli(line).err) == ("", left)
    assert len(script.launches()) == left
    (path,) = Path("a").glob("*.h5")
    monkeypatch.setenv("DAENKIT_CACHE", str(Path("another cache").absolute()))
    assert same_numbers(dk.open_result(path), dk.run(configured(keys), "b"))


def test_a_mended_program_carries_on_only_if_it_is_said_to_be_the_same(script, cli):
    failing_from(script, 18)
    line = f"run {script.keys} model.parallel=1 out=a"
    (key,) = re.findall(r"model\.build=\w+", cli(line).err)
    script.build()
    afresh, resumed = cli(line).err, cli(f"{line} {key}").err
    assert (announced(afresh), announced(resumed)) == (("", 19), ("", 3))
    assert "starts afresh" in afresh
    assert f"warning: {key}" in resumed


def test_a_program_that_is_rebuilt_during_a_run_stops_it(script, cli):
    failing_from(script, 12, 'echo >> "$0"')
    done = cli(f"run {script.keys} out=a")
    assert "changed during the run" in done.err
    assert not list(Path("a").glob("*.h5"))


@pytest.mark.parametrize(
    ("name", "sweep"),
    [
        ("SIGKILL", ""),
        *(pytest.param(name, "", marks=pytest.mark.slow) for name in ("SIGINT", "SIGTERM")),
        *(
            pytest.param(name, "-m filter=enkf,etkf workers=2", marks=pytest.mark.slow)
            for name in ("SIGINT", "SIGTERM", "SIGKILL")
        ),
    ],
)
def test_no_program_outlives_a_run_that_is_stopped(name, sweep, script, cli):
    flag = failing_from(script, 13 + 4 * bool(sweep), f"trap '' INT TERM; {hanging(script)}")
    line = f"run {script.keys} model.parallel=2 out=a {sweep}"
    process = subprocess.Popen(
        [sys.executable, "-m", "daenkit", *shlex.split(line)],
        # A shell has its background jobs, and so perhaps these tests, ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until(lambda: len(pids(script)) >= 2)
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == (-9 if name == "SIGKILL" else 130)
    finally:
        process.kill()
    if name == "SIGKILL" or sweep:
        wait_until(lambda: not any_runs(pids(script)))
    assert not any_runs(pids(script))
    flag.unlink()
    resumed = cli(line)
    assert resumed.status == 0
    assert "climate 4" not in resumed.err
    assert name == "SIGKILL" or "resuming" in resumed.err


KILLED_AT_ONCE = """
import os, subprocess, sys
from daenkit.base.children import Children

class Popen(subprocess.Popen):
    def __init__(self, words, **options):
        super().__init__(words, **options)
        if words[0] == "sleep":
            print(self.pid, flush=True)
            os.kill(os.getpid(), 9)

subprocess.Popen = Popen
Children(os.environ, None).run(["sleep", "100"], ".", subprocess.DEVNULL, subprocess.DEVNULL)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it takes /proc to find such a program")
def test_a_program_that_starts_just_as_the_run_is_killed_is_ended_too():
    killed = subprocess.run([sys.executable, "-c", KILLED_AT_ONCE], capture_output=True, text=True)
    assert (killed.returncode, killed.stdout.strip().isdecimal()) == (-9, True)
    wait_until(lambda: not any_runs(killed.stdout.split()))


def test_ctrl_c_stops_the_launches_even_if_it_reaches_another_thread(script):
    def interrupt_this_thread():
        wait_until(lambda: pids(script))
        time.sleep(0.3)
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)

    script.build(before=hanging(script).replace("600", "30") + f'; touch "{script.folder}/late"')
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=interrupt_this_thread).start()
            program(script).advance(STATES, 0.0, 1)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not (script.folder / "late").exists() and not any_runs(pids(script))
