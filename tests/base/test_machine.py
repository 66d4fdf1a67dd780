import math
import os
import subprocess
import sys

import psutil
import pytest

from daenkit.base import cgroups, machine
from daenkit.base.errors import IncompatibleError

V2 = "30 23 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw"
V1 = """\
31 23 0:27 / /cg/memory rw - cgroup cgroup rw,memory
32 23 0:28 / /cg/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
33 23 0:29 / /cg/cpuset rw - cgroup cgroup rw,cpuset
34 23 0:30 / /cg/unified rw - cgroup2 cgroup2 rw"""


@pytest.fixture
def limits(tmp_path):
    """The memory and core limits of a process in a made-up tree of cgroups."""

    def read(mounts, groups, files):
        files = {"proc/self/mountinfo": mounts, "proc/self/cgroup": groups} | files
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return cgroups.memory_limit(tmp_path), cgroups.core_limit(tmp_path)

    return read


@pytest.mark.parametrize("tightest", ["cg", "cg/job", "cg/job/step"])
def test_the_tightest_of_a_v2_group_and_its_ancestors_binds(limits, tightest):
    files = {
        "cg/job/memory.max": "max",
        "cg/job/cpu.max": "max 100000",
        "cg/job/step/memory.max": 9000,
        "cg/job/step/cpu.max": "800000 100000",
        "cg/other/memory.max": 1,
        "cg/other/cpu.max": "1000 100000",
    }
    files |= {f"{tightest}/memory.max": 5000, f"{tightest}/cpu.max": "125000 50000"}
    assert limits(V2, "0::/job/step", files) == (5000, 3)


def test_each_v1_controller_has_its_own_group(limits):
    files = {
        "cg/memory/a/memory.limit_in_bytes": 7000,
        "cg/memory/a/b/memory.limit_in_bytes": 9223372036854771712,
        "cg/memory/c/memory.limit_in_bytes": 1,
        "cg/cpu,cpuacct/c/cpu.cfs_quota_us": 50000,
        "cg/cpu,cpuacct/c/cpu.cfs_period_us": 100000,
        "cg/cpu,cpuacct/c/d/cpu.cfs_quota_us": -1,
        "cg/cpu,cpuacct/c/d/cpu.cfs_period_us": 100000,
    }
    assert limits(V1, "4:memory:/a/b\n3:cpu,cpuacct:/c/d\n2:cpuset:/e\n0::/", files) == (7000, 1)


def test_a_container_may_mount_a_part_of_the_tree_anywhere(limits):
    mounts = r"30 23 0:26 /docker/x /my\040groups rw - cgroup2 none rw"
    files = {"my groups/cpu.max": "200000 100000", "my groups/inner/memory.max": 300}
    assert limits(mounts, "0::/docker/x/inner", files) == (300, 2)


def test_absent_or_garbled_files_set_no_limit(limits, tmp_path):
    assert cgroups.memory_limit(tmp_path) == cgroups.core_limit(tmp_path) == math.inf
    files = {"cg/memory.max": "", "cg/cpu.max": "1 0", "cg/a/cpu.max": "x"}
    assert limits(V2, "nonsense\n0::/a/gone", files) == (math.inf, math.inf)


def test_the_machine_offers_no_more_than_its_cgroups_allow(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(cgroups, "allowed_cores", lambda: 8)
    for limit, cores, memory in ((3, 3, 3), (math.inf, 8, psutil.virtual_memory().total)):
        monkeypatch.setattr(cgroups, "core_limit", lambda limit=limit: limit)
        monkeypatch.setattr(cgroups, "memory_limit", lambda limit=limit: limit)
        assert (machine.usable_cores(), machine.usable_memory.__wrapped__()) == (cores, memory)


def test_the_affinity_mask_is_counted_and_psutil_agrees(tmp_path, monkeypatch):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/status").write_text("Name:\tx\nCpus_allowed:\t3,000000f0\n")
    assert cgroups.allowed_cores(tmp_path) == 6
    cores = machine.usable_cores()
    monkeypatch.setattr(cgroups, "allowed_cores", lambda: None)
    assert machine.usable_cores() == cores


def test_an_allowance_takes_the_machines_place_for_a_while():
    with machine.judged_by(machine.Allowance(1e18, "the node")):
        machine.require_memory(1e16, "it", "Shrink it.")
    with pytest.raises(IncompatibleError, match=r"this machine has .*\. Shrink it\.$"):
        machine.require_memory(1e16, "it", "Shrink it.")


@pytest.mark.skipif(sys.platform != "linux", reason="psutil counts the cores elsewhere")
def test_a_small_run_does_not_import_psutil(tmp_path):
    code = (
        "import sys; from daenkit.cli.main import main; "
        "print(main(['run', 'cycles=2']), 'psutil' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.stdout.split()[-2:] == [b"0", b"False"]
