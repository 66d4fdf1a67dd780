"""A result is reused only if the code that would run now made it."""

import importlib
import os
import shutil
import subprocess
import sys

import pytest

import daenkit as dk
from daenkit.base import cache
from daenkit.runner import layout, outdated
from daenkit.twin import experiment as experiment_module

from support import ROOT

pytestmark = pytest.mark.slow

STEP = "def step(x, t, dt):\n    return x * 0 + value()\n"
LINE = (
    "run model=custom model.step=m.py:step model.initial=[0] model.climate_length=0 prior.mean=0 "
    "prior.variance=1 cycles=2 out=o"
)


@pytest.fixture
def helper(tmp_path, request):
    """The name of a module that no other test has imported."""
    return "helper_" + "".join(filter(str.isalnum, request.node.name))


def twin(model, **settings):
    parts = {"obs": dk.RegularNetwork(), "filter": dk.Free(), "cycles": 2}
    return dk.Experiment(model=model, **parts | settings)


def custom(folder):
    return dk.Custom(step=f"{folder}/m.py:step", initial=[0.0], climate_length=0)


def truth(model, out):
    return dk.run(twin(model), out)["truth"][0, -1, 0]


def fresh_process(folder, line=LINE, **environment):
    command = [sys.executable, "-m", "daenkit", *line.split()]
    options = {"cwd": folder, "capture_output": True, "text": True, "check": True}
    done = subprocess.run(command, env=os.environ | environment, **options)
    return dk.open_result(folder / done.stdout.split()[-1]), done.stderr


@pytest.mark.parametrize(
    "header",
    [
        "from {} import value",
        "def value():\n    import {0}\n    return {0}.value()",
        "import importlib\nvalue = importlib.import_module('{}').value",
    ],
)
def test_a_helper_edited_in_a_live_process_is_loaded_again(header, helper, tmp_path, caplog):
    (tmp_path / "m.py").write_text(f"{header.format(helper)}\n{STEP}")
    for value in (1, 2, 1):
        (tmp_path / f"{helper}.py").write_text(f"def value(): return {value}")
        assert truth(custom(tmp_path), tmp_path / "o") == value
    assert len(list(tmp_path.glob("o/*.h5"))) == 2
    assert caplog.text.count("your code or an input file has changed") == 1


def test_two_models_each_get_their_own_helper_of_one_name(helper, tmp_path):
    for value in (1, 2):
        (folder := tmp_path / str(value)).mkdir()
        (folder / "m.py").write_text(f"from {helper} import value\n{STEP}")
        (folder / f"{helper}.py").write_text(f"def value(): return {value}")
        assert truth(custom(folder), tmp_path / "o") == value


def test_a_helper_on_a_path_that_the_model_adds_is_tracked(helper, tmp_path):
    (tmp_path / "lib").mkdir()
    header = f"import sys\nsys.path.append({str(tmp_path / 'lib')!r})\nfrom {helper} import value"
    (tmp_path / "m.py").write_text(f"{header}\n{STEP}")
    for value in (1, 2):
        (tmp_path / f"lib/{helper}.py").write_text(f"def value(): return {value}")
        assert truth(custom(tmp_path), tmp_path / "o") == value


def test_an_edit_during_a_run_changes_neither_its_numbers_nor_its_name(helper, tmp_path):
    (tmp_path / "m.py").write_text(f"from {helper} import value\n{STEP}")
    (file := tmp_path / f"{helper}.py").write_text("def value(): return 1")
    experiment = twin(custom(tmp_path), repeats=3, truth=dk.Truth(model={"spin_up": 1}))
    name = experiment.file_name
    result = dk.run(experiment, tmp_path, progress=lambda _: file.write_text("value = lambda: 2"))
    assert (result["truth"] == 1).all()
    assert result.path.name == result.attributes["file_name"] == name
    assert truth(custom(tmp_path), tmp_path) == 2


def test_a_data_file_edited_during_a_run_is_not_read_again(tmp_path):
    (file := tmp_path / "y.csv").write_text("time,index,value\n1,0,1\n")
    experiment = twin(dk.Linear(), obs=dk.FileNetwork(path=file), cycles=1, repeats=2)
    result = dk.run(experiment, tmp_path, progress=lambda _: file.write_text("time,x,value\n1,0,9"))
    assert (result["obs_value"] == 1).all()


@pytest.mark.parametrize("edited_before_the_class", [False, True])
def test_a_class_that_runs_old_code_leaves_no_result_for_the_new(
    edited_before_the_class, helper, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / f"{helper}.py").write_text("A = 1")
    (tmp_path / f"{helper}_model.py").write_text(
        f"import daenkit as dk\nimport {helper}\nclass Mine(dk.Linear):\n"
        f"    def simulate(self, state, *rest):\n        return 0 * state + {helper}.A"
    )
    importlib.import_module(helper if edited_before_the_class else f"{helper}_model")
    (tmp_path / f"{helper}.py").write_text("A = 22")
    old = importlib.import_module(f"{helper}_model").Mine
    assert truth(old(), tmp_path / "o") == 1
    for name in (helper, f"{helper}_model"):
        del sys.modules[name]
    assert truth(importlib.import_module(f"{helper}_model").Mine(), tmp_path / "o") == 22


C_LIBRARY = "double value(void) { return VALUE; }"
C_MODULE = """#include <Python.h>
static PyObject *value(PyObject *self, PyObject *none) { return PyFloat_FromDouble(VALUE); }
static PyMethodDef methods[] = {{"value", value, METH_NOARGS, ""}, {NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "core", "", -1, methods};
PyMODINIT_FUNC PyInit_core(void) { return PyModule_Create(&module); }
"""
BY_CTYPES = (
    "import ctypes, pathlib\n"
    "value = ctypes.CDLL(pathlib.Path(__file__).parent / 'build' / 'libcore.so').value\n"
    "value.restype = ctypes.c_double"
)


@pytest.mark.skipif(not shutil.which("cc") or sys.platform != "linux", reason="needs cc on Linux")
@pytest.mark.parametrize(
    ("source", "target", "header"),
    [(C_MODULE, "core.so", "from core import value"), (C_LIBRARY, "build/libcore.so", BY_CTYPES)],
    ids=["module", "ctypes"],
)
def test_rebuilding_compiled_code_beside_the_model_redoes_its_results(
    source, target, header, tmp_path
):
    import sysconfig

    (tmp_path / "build").mkdir()
    (tmp_path / "core.c").write_text(source)
    (tmp_path / "m.py").write_text(f"{header}\n{STEP}")
    for value in (1, 2):
        flags = ["-shared", "-fPIC", f"-DVALUE={value}", f"-I{sysconfig.get_path('include')}"]
        subprocess.run(["cc", *flags, "core.c", "-o", target], cwd=tmp_path, check=True)
        result, said = fresh_process(tmp_path)
        assert result["truth"][0, -1, 0] == value
    assert "your code or an input file has changed" in said


def test_the_hash_of_daenkit_follows_its_numerical_code_alone(tmp_path):
    copy = shutil.copytree(
        ROOT / "daenkit", tmp_path / "daenkit", ignore=shutil.ignore_patterns("__pycache__")
    )

    def after_editing(name):
        with open(copy / name, "a") as file:
            file.write("# edited\n")
        script = "from daenkit.base.running_code import OWN_CODE; print(OWN_CODE)"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)

    first = after_editing("cli/main.py")
    assert after_editing("reports/summary.py") == first
    assert after_editing("models/lorenz2_kernels.py") != first


@pytest.mark.parametrize("flag", ["", "-m"])
def test_a_change_of_daenkit_redoes_results_and_fits_and_says_so(cli, tmp_path, monkeypatch, flag):
    monkeypatch.setenv("DAENKIT_CACHE", str(tmp_path / "cache"))
    line = f"run {flag} model=linear filter=reduced_kf cycles=2 out=o"
    assert "cannot be reused" not in cli(line).err + cli(f"{line} seed=1").err
    fits = len(list(tmp_path.glob("cache/*.npz")))
    for module in (cache, layout, outdated, experiment_module):
        monkeypatch.setattr(module, "OWN_CODE", "other")
    assert "daenkit's own code has changed" in cli(line).err
    assert len(list(tmp_path.glob("o/*.h5"))) == 3
    assert len(list(tmp_path.glob("cache/*.npz"))) == 2 * fits > 0
    assert "is left out: the newer" in cli("summary o --best beta").err


def test_results_of_another_version_are_named_as_such(cli, tmp_path):
    old = dk.open_result(ROOT / "tests/released/format-1.h5")
    (tmp_path / "o").mkdir()
    shutil.copy(old.path, tmp_path / "o" / old.attributes["file_name"])
    line = f"run model={old.settings['model']} filter=reduced_enkf cycles=2 out=o"
    assert "daenkit 0.1.0 made them" in cli(line).err
