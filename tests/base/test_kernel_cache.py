"""A kernel on disk is either the right one or compiled again."""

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
