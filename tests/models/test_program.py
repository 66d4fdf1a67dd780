"""A model that is a program gives the numbers of the same model as a function."""

import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from programs import SIZE, TWIN, step

import daenkit as dk

from support import analyses, configured

STATES = np.random.default_rng(0).normal(size=(3, SIZE))


def program(script, **settings):
    usual = {"command": script.command, "size": SIZE, "parameters": {"a": 2.5}}
    model = dk.Program(**usual | settings)
    model.check()
    return model


def as_a_function(line):
    return configured(f"model=custom model.step=programs:step {TWIN} {line}")


def test_each_member_is_one_launch_however_many_steps(script):
    expected = STATES
    for _ in range(7):
        expected = step(expected, 0, 0, 2.5)
    assert_allclose(program(script).advance(STATES, 1.5, 7), expected, rtol=1e-11)
    assert script.launches() == 3 * [["input.txt", "output.txt", "1.5", "7", "2.5"]]
    assert os.listdir(os.environ["TMPDIR"]) == []


@pytest.mark.parametrize(
    "line",
    [
        "filter=etkf model.variables={u:{size:2},v:{size:2,min:-9}}",
        "filter=enkf estimate.a.mean=2 estimate.a.sigma=0.3 truth.model.parameters.a=2.4",
        "filter=ekf estimate.a.mean=2 estimate.a.sigma=0.3",
    ],
)
def test_a_twin_is_that_of_the_same_function(script, line):
    ours, theirs = analyses(configured(f"{script.keys} {line}")), analyses(as_a_function(line))
    assert_allclose(ours, theirs, rtol=1e-5)


@pytest.mark.parametrize("line", ["filter=ekf", "filter=reduced_ekf r=2 subspace.snapshots=6"])
def test_finite_differences_see_through_a_file_of_six_digits(script, line):
    script.build(digits=6)
    line += " cycles=2 model.spin_up=1"
    ours, theirs = analyses(configured(f"{script.keys} {line}")), analyses(as_a_function(line))
    assert_allclose(ours, theirs, rtol=5e-3, atol=5e-3)


def test_a_program_that_is_not_told_how_far_to_go_does_not_pass_unnoticed(script, tmp_path, caplog):
    command = script.command.replace("{steps}", "1")
    program(script, command=command).advance(STATES[:1], 0, 1)
    assert not caplog.text
    program(script, command=command).advance(STATES[:1], 0, 5)
    assert "is to take 5 steps" in caplog.text
    (tmp_path / "obs.csv").write_text("time,index,value\n0.05,0,1\n0.1,0,1\n0.3,0,1\n")
    keys = f"{script.keys.replace('{steps}', '1')} obs=file obs.path={tmp_path}/obs.csv"
    with pytest.raises(dk.IncompatibleError, match="1 to 4 steps apart"):
        configured(keys)


def test_no_shell_reads_the_arguments(script):
    script.build(before=f'printf "%s\\n" "$#" "$6" "$7" "$8" > "{script.folder}/words"')
    command = f"{script.command} {{name}} '$HOME;*' {{{{kept}}}}"
    program(script, command=command, parameters={"a": 1, "name": "two words"}).advance(
        STATES[:1], 0, 1
    )
    words = (script.folder / "words").read_text().splitlines()
    assert words == ["8", "two words", "$HOME;*", "{kept}"]


def test_paths_are_relative_to_the_experiment_file(script, cli, tmp_path):
    script.build(before='test -f "$6" && test -f table.dat && grep -q "a = $5" run.nml || exit 9')
    for name, text in {
        "mesh file.dat": "",
        "table.dat": "",
        "restart.txt": "Not the launch's own.",
        "run.nml.template": "a = {a}",
        "start.txt": "1\n2\n3\n4\n",
        "twin.yaml": "model:\n  name: program\n  initial: start.txt\n  input: restart.txt\n"
        "  command: ./ring {input} {output} {time} {steps} {a} 'mesh file.dat'\n"
        "  files: [table.dat, run.nml.template]\n",
    }.items():
        (script.folder / name).write_text(text)
    done = cli(f"run 'my model/twin.yaml' {TWIN}")
    assert done.status == 0, done.err
    assert {words[0] for words in script.launches()} == {"restart.txt"}


def test_a_program_may_fix_the_names_of_its_files(script):
    script.build(before="set -- INPUT/a.txt RESTART/a.txt $3 $4 $5")
    model = program(script, input="INPUT/a.txt", output="RESTART/a.txt")
    assert_allclose(model.advance(STATES, 0, 1), step(STATES, 0, 0, 2.5))


def test_a_forcing_arrives_as_a_file_with_a_line_a_step(script, tmp_path):
    (tmp_path / "rain.csv").write_text("time,rain\n0,0\n1,10\n")
    script.build(before=f'cp "$6" "{tmp_path}/seen"')
    forcings = {"rain": f"{tmp_path}/rain.csv:rain"}
    model = program(script, command=script.command + " {rain}", forcings=forcings, dt=0.1)
    model.advance(STATES[:1], 0.2, 3)
    assert_allclose(np.loadtxt(tmp_path / "seen"), [2, 3, 4])


def test_a_changed_forcing_is_not_served_from_kept_launches(script, tmp_path):
    script.build(before='set -- $1 $2 $3 $4 "$(head -1 $6)"')
    keys = f"{script.keys} model.forcings.rain={tmp_path}/rain.csv:rain"
    keys += f" {shlex.quote(f'model.command={script.command} {{rain}}')}"
    truths = []
    for value in (2, 3):
        (tmp_path / "rain.csv").write_text(f"time,rain\n0,{value}\n1,{value}\n")
        truths.append(dk.run(configured(keys), tmp_path / "out")["truth"])
    assert not np.allclose(*truths)


def test_seeds_differ_between_members_and_repeat_between_runs(script):
    model, seeds = program(script, command=script.command + " {seed}"), []
    for _ in range(2):
        model.advance(STATES, 0, 1)
        seeds.append({int(words[5]) for words in script.launches()})
    assert seeds[0] == seeds[1]
    assert len(seeds[0]) == 3


def test_members_run_side_by_side_and_keep_their_order(script):
    """Each waits until all three have started."""
    log = shlex.quote(str(script.folder / "log"))
    script.build(before=f"until [ $(wc -l < {log}) -ge 3 ]; do sleep 0.01; done")
    advanced = program(script, parallel=3, timeout=20, retries=0).advance(STATES, 0, 1)
    assert_allclose(advanced, step(STATES, 0, 0, 2.5))


def test_a_launcher_goes_before_the_command_and_changes_no_result(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script.build(before='[ "$MARK" = "a b" ] || exit 9')
    launched = program(script, launcher="env 'MARK=a b'", parallel=1, timeout=60, retries=3)
    assert_allclose(launched.advance(STATES, 0, 1), step(STATES, 0, 0, 2.5))
    assert launched.fingerprint() == program(script).fingerprint()


def test_the_hash_follows_the_contents_of_every_file_and_not_their_place(script, tmp_path):
    def mark(folder):
        command = f"'{folder}/wrapper.sh' {{input}} {{a}} '{folder}/mesh'"
        return program(script, command=command, files=f"{folder}/tables").fingerprint()

    (script.folder / "tables").mkdir()
    (script.folder / "wrapper.sh").write_text('#!/bin/sh\n"$(dirname "$0")/ring" "$@"\n')
    (script.folder / "wrapper.sh").chmod(0o755)
    for name in ("mesh", "tables/one"):
        (script.folder / name).write_text("1")
    marks = [mark(script.folder)]
    assert mark(shutil.copytree(script.folder, tmp_path / "moved")) == marks[0]
    for name in ("wrapper.sh", "ring", "mesh", "tables/one"):
        with open(script.folder / name, "a") as file:
            file.write("\n")
        marks.append(mark(script.folder))
        assert marks[-1] not in marks[:-1], name


def test_the_truths_own_program_does_not_pass_for_the_filters_build(script, tmp_path):
    other = Path(shutil.copy(script.path, tmp_path / "other"))
    other.write_text(other.read_text().replace("0.6", "0.5"))
    model = program(script, build="b0")
    truth = model.changed(command=f"{other} {{input}} {{output}} {{time}} {{steps}} {{a}}")
    assert truth.fingerprint() != model.fingerprint()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": None}, "needs your command"),
        ({"command": "./absent {a}"}, "absent does not exist"),
        ({"command": "sh 'open"}, "Check its quotes"),
        ({"command": "cat {input} {a} > {output}"}, "no shell runs it"),
        ({"command": "cat {a} {step}"}, "Did you mean steps"),
        ({"command": "cat {a:.2f}"}, "keeps all its digits"),
        ({"command": "cat {input}"}, "model.parameters.a would not reach the program"),
        ({"parameters": {"a": 1, "time": 0}}, "fills in {time} itself"),
        ({"files": ["absent.dat"]}, "absent.dat does not exist"),
        ({"output": "../shared.txt"}, "members would share it"),
        ({"format": "netcdf"}, "model.template go together"),
        ({"launcher": "no-such-launcher -n1"}, "not on the PATH"),
    ],
)
def test_bad_keys_are_refused_before_any_launch(script, settings, message):
    with pytest.raises(dk.InputError, match=message):
        program(script, **settings)
    assert script.launches() == []
