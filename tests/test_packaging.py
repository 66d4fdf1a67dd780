"""What an installation holds, and that it runs away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

from daenkit.base.version import VERSION

from support import ROOT


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for path in (ROOT / "daenkit").rglob("*.py")}
    assert sorted(listed) == sorted([".".join(f.parts) for f in folders] + ["daenkit.conf"])


def test_the_citation_and_the_changelog_have_the_present_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == VERSION
    assert f"\n## {VERSION}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_elsewhere_even_if_it_cannot_write_to_itself(source, tmp_path):
    def call(*command, **options):
        return subprocess.run(command, check=True, capture_output=True, text=True, **options)

    clone, site, pip = tmp_path / "clone", tmp_path / "site", (sys.executable, "-m", "pip")
    call("git", "clone", ROOT, clone)
    requirement = f"git+file://{clone}"
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, clone)
        (requirement,) = tmp_path.glob("*.whl")
    call(*pip, "install", "--no-deps", "--no-compile", "--target", site, requirement)
    packaged = {path.relative_to(site / "daenkit") for path in site.rglob("*.yaml")}
    assert packaged == {path.relative_to(clone) for path in clone.glob("conf/**/*.yaml")}
    assert (site / "daenkit/py.typed").exists()
    shutil.rmtree(clone)
    # A file in the place of each __pycache__ stops even root from writing there.
    for package in list(site.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = (site / "bin/daenkit", "run", "model=lorenz2", "filter=reduced_enkf", "r=12")
    assert "RMSE" in call(*command, cwd=tmp_path, env=environment).stdout
    assert list((tmp_path / "cache/numba").rglob("*.nbi"))
