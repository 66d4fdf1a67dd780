import os
import pty
import re
import select
import shutil
import subprocess
import sys

import pytest
from reading import real_observations

from daenkit.base.settings import SHARED_KEYS, schema_of
from daenkit.cli import completion
from daenkit.cli.completion import complete
from daenkit.cli.keys import Launch
from daenkit.cli.main import COMMANDS
from daenkit.twin.config import CHOICES, RUN_KEYS, SECTIONS


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", sorted(COMMANDS)),
        ("re", ["reproduce", "rerun"]),
        ("summary out --c", ["--csv"]),
        ("summary out --best r,bet", ["r,beta"]),
        ("tune --by ", ["innovations", "rmse"]),
        ("tune --by=r", ["--by=rmse"]),
        ("reproduce so", ["solonen"]),
        ("list fi", ["filter"]),
        ("completion ", ["bash", "zsh"]),
        ("run -m fi", ["filter.", "filter="]),
        ("run +N", ["+N_ens="]),
        ("run 'model=lorenz96", ["model=lorenz96"]),
        ("run filter=enkf,reduced_ek", ["filter=enkf,reduced_ekf"]),
        ("run filter.cu", []),
        ("run filter=kf,enkf filter.cu", ["filter.cutoff="]),
        ("run model=lorenz96 obs.ind", ["obs.indices="]),
        ("run truth.mo", ["truth.model."]),
        ("run truth.model.forcing_", ["truth.model.forcing_error="]),
        ("run filter.centering=fi", ["filter.centering=fixed"]),
        ("run save.fields=", ["save.fields=false", "save.fields=true"]),
        ("run r=", []),
        ("nonsense ", []),
    ],
)
def test_words_are_completed(line, expected):
    assert (complete(f"daenkit {line}") or []) == expected


@pytest.mark.parametrize(
    "line",
    ["plot ", "rerun a", "run out=", "run ./my", "run -cd ", "run model=linear model.matrix="],
)
def test_paths_are_left_to_the_shell(line):
    assert complete(f"daenkit {line}") is None


def test_a_users_options_are_completed_without_importing_their_code(tmp_path):
    words, before = real_observations(tmp_path), set(sys.modules)
    assert complete(f"daenkit run {words} obs=sta") == ["obs=stations"]
    assert complete(f"daenkit run {words} obs.str") == ["obs.stride="]
    assert not any(name.startswith("stations") for name in sys.modules.keys() - before)


def test_the_keys_known_without_numba_are_the_real_ones():
    assert set(completion.SECTIONS) == {*CHOICES, *SECTIONS}
    assert set(completion.top_level_keys()) == {*RUN_KEYS, *SHARED_KEYS, *schema_of(Launch)}


def test_commands_flags_and_options_load_nothing_heavy():
    lines = ["d ", "d run ", "d run filter=", "d run r=", *(f"d {name} -" for name in COMMANDS)]
    code = (
        "import sys; from daenkit.cli.completion import complete\n"
        f"[complete(line) for line in {lines}]\n"
        "assert not {'numba', 'numpy', 'hydra'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("shell", [["bash", "--norc"], ["zsh", "-f"]], ids=["bash", "zsh"])
@pytest.mark.slow
def test_a_real_shell_completes_a_line(shell, cli, tmp_path):
    if not shutil.which(shell[0]):
        pytest.skip(f"{shell[0]} is not installed")
    (tmp_path / "script").write_text(cli(f"completion {shell[0]}").out)
    (tmp_path / "some_file").touch()
    ours, theirs = pty.openpty()
    environment = os.environ | {"HOME": str(tmp_path), "TERM": "dumb", "EDITOR": "", "VISUAL": ""}
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    process = subprocess.Popen([*shell, "-i"], env=environment, start_new_session=True, **streams)

    def answer(keys, pattern):
        os.write(ours, keys.encode())
        seen = ""
        while not (match := re.search(pattern, seen)):
            assert select.select([ours], [], [], 120)[0], seen
            seen += os.read(ours, 4096).decode(errors="replace")
        return match

    try:
        answer("source ./script; PS1=REA''DY\n", "READY")
        line = "scripts/daenkit tu\tN_\t5 filter=enkf,reduced_ek\t--by in\tout=some_\t"
        typed = answer(f"{line}\x01echo GO''T \n", r"GOT (.*)\r")[1]
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
    assert typed.split()[1:] == [
        *("tune", "N_ens=5", "filter=enkf,reduced_ekf", "--by", "innovations", "out=some_file")
    ]
