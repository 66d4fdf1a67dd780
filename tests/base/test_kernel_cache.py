"""A kernel on disk is either the right one or compiled again."""

import os
import subprocess
import sys
import types

import numba
import pytest
from numba.core import caching

from daenkit.base import kernel_cache


@pytest.fixture(params=[(0, 0), (99, 0)], ids=["newer numba", "known numba"])
def load(request, tmp_path, monkeypatch):
    """Import a kernel that adds `number`, as a new process would, and call it."""
    monkeypatch.setattr(kernel_cache, "_QUICK_LOAD_UP_TO", request.param)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    path = tmp_path / "adder.py"

    def call(number):
        source = (
            f"from daenkit.base.kernels import kernel\n@kernel\ndef add(x): return x + {number}"
        )
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        module = types.ModuleType("adder")
        monkeypatch.setitem(sys.modules, "adder", module)
        exec(compile(source, str(path), "exec"), vars(module))
        return module.add(0), bool(module.add.stats.cache_hits)

    return call


def test_an_index_that_was_written_without_its_data_does_not_load_the_old_kernel(load, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    assert [load(1), load(1)] == [(1, False), (1, True)]
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full_disk)
        assert load(22) == (22, False)
    assert [load(22), load(22)] == [(22, False), (22, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:-200] + bytes(99) + b[-101:]]
)
def test_a_damaged_file_heals(load, tmp_path, suffix, damage):
    load(1)
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [load(1), load(1)] == [(1, False), (1, True)]


def test_a_cache_of_unknown_make_is_not_used():
    assert not kernel_cache.protect_cache(object(), test_a_cache_of_unknown_make_is_not_used)


@pytest.mark.slow
def test_a_kernels_bits_do_not_depend_on_which_was_compiled_first(tmp_path):
    (tmp_path / "two.py").write_text(
        "import sys, numpy as np\nfrom daenkit.base.kernels import kernel, summing_kernel\n"
        "def squares(x):\n    total = 0.0\n    for j in range(len(x)):\n"
        "        total += x[j] ** 2\n    return total\n"
        "rows = np.random.default_rng(0).normal(size=(50, 40))\n"
        "if sys.argv[1] == 'other':\n    kernel(lambda x: x**2)(1.0)\n"
        "print(*map(summing_kernel(squares), rows))"
    )

    def output(first):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / first)}
        return subprocess.check_output(
            [sys.executable, tmp_path / "two.py", first], env=environment
        )

    assert output("other") == output("itself")


@pytest.mark.slow
def test_the_process_that_compiles_a_kernel_gets_the_bits_of_those_that_load_it(tmp_path):
    script = (
        "import numpy as np; from daenkit.linalg.rotation import mean_preserving_rotation as Q; "
        "print(Q(np.random.default_rng(0), 40).tolist())"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    )
    assert first == second
