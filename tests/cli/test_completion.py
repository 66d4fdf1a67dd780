import contextlib
import os
import pty
import re
import select
import shlex
import shutil
import subprocess
import sys

import pytest
from reading import real_observations

from daenkit.base.settings import SHARED_KEYS, schema_of
from daenkit.cli import completion
from daenkit.cli.completion import complete
from daenkit.cli.main import COMMANDS
from daenkit.cli.shell_words import split
from daenkit.config.keys import Launch
from daenkit.twin.plain_config import CHOICES, RUN_KEYS, SECTIONS


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", sorted(COMMANDS)),
        ("re", ["reproduce", "rerun"]),
        ("summary out --c", ["--csv"]),
        ("summary out --best r,bet", ["r,beta"]),
        ("tune --by ", ["crps", "innovations", "likelihood", "rmse", "smoothed", "withheld"]),
        ("tune --by=r", ["--by=rmse"]),
        ("reproduce so", ["solonen"]),
        ("list fi", ["filter"]),
        ("completion ", ["bash", "zsh"]),
        ("run -m fi", ["filter.", "filter="]),
        ("run +N", ["+N_ens="]),
        ("run 'model=lorenz6", ["model=lorenz63"]),
        ("run filter=enkf,reduced_ek", ["filter=enkf,reduced_ekf"]),
        ("run filter.cu", None),
        ("run filter=kf,enkf filter.cu", ["filter.cutoff="]),
        ("run model=lorenz96 obs.ind", ["obs.indices="]),
        ("run truth.mo", ["truth.model."]),
        ("run truth.model.name=lorenz3 truth.model.ra", ["truth.model.radius="]),
        ("run truth.model.forcing_", ["truth.model.forcing_error="]),
        ("run filter.centering=fi", ["filter.centering=fixed"]),
        ("run save.fields=", ["save.fields=false", "save.fields=true"]),
        ("run r=", []),
        ("nonsense ", []),
    ],
)
def test_words_are_completed(line, expected):
    assert complete(f"daenkit {line}") == expected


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


def test_the_parameters_of_the_chosen_model_and_their_priors_are_completed():
    line = "daenkit run model=lorenz63"
    assert complete(f"{line} est") == ["estimate."]
    assert complete(f"{line} estimate.r") == ["estimate.rho."]
    assert complete(f"{line} estimate.d") is None
    assert complete(f"{line} estimate.rho.s") == ["estimate.rho.sigma="]
    assert complete("daenkit run model=custom model.parameters.k=1 estimate.k") == ["estimate.k."]
    assert complete(f"{line} model_error.p") == ["model_error.per="]
    assert complete("daenkit tune --by in") == ["innovations"]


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


AWKWARD = ["a b", "b$(echo x)", "c`echo x`", "d'e", 'e"f', "f;g", "g\nh", "h\\i", "i!j*", "jé&k"]
SHELLS = pytest.mark.parametrize("shell", [["bash", "--norc"], ["zsh", "-f"]], ids=["bash", "zsh"])


@pytest.fixture
def awkward(tmp_path):
    """The folder `my conf`, with a filter of each awkward name."""
    (tmp_path / "my conf/filter").mkdir(parents=True)
    for name in AWKWARD:
        (tmp_path / f"my conf/filter/_{name}.yaml").write_text("_target_: daenkit.EnKF")


def replies(cli, typed, word):
    line = f"daenkit run -cd my\\ conf {typed}"
    return cli(shlex.join(["completion", "bash", f"--line={line}", f"--word={word}"])).out


@pytest.mark.parametrize("quote", ["", "'", '"'])
def test_bash_reads_back_each_name_that_is_offered(cli, awkward, quote):
    _, *offered = replies(cli, f"filter={quote}_", "_").splitlines()
    typed = [quote + reply for reply in offered]
    script = "printf '%s\\0' " + " ".join(typed)
    read = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
    names = [f"_{name}" for name in AWKWARD]
    assert read.decode().split("\0")[:-1] == names
    assert split(" ".join(typed)) == (names, "")


def test_what_two_offers_share_never_ends_inside_an_escape(cli, awkward, tmp_path):
    (tmp_path / "my conf/filter/_a;b.yaml").touch()
    assert os.path.commonprefix(replies(cli, "filter=_a", "_a").splitlines()[1:]) == "_a"
    assert replies(cli, "filter=_a\\ ", "_a\\ ") == "words\n_a\\ b\n"


def test_each_name_that_is_offered_can_be_chosen(cli, awkward):
    for name in AWKWARD:
        done = cli(shlex.join(["run", "--cfg", "-cd", "my conf", f"filter=_{name}"]))
        assert "daenkit.EnKF" in done.out, done.err


@contextlib.contextmanager
def terminal(shell, cli, folder):
    """A function that types keys into a real shell, and gives the words that it then reads."""
    if not shutil.which(shell[0]):
        pytest.skip(f"{shell[0]} is not installed")
    (folder / "script").write_text(cli(f"completion {shell[0]}").out)
    ours, theirs = pty.openpty()
    environment = os.environ | {"HOME": str(folder), "TERM": "dumb", "EDITOR": "", "VISUAL": ""}
    environment["LC_ALL"] = "C.UTF-8"
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    process = subprocess.Popen([*shell, "-i"], env=environment, start_new_session=True, **streams)

    def wait_for(keys, mark):
        os.write(ours, keys.encode())
        seen = ""
        while mark not in seen:
            assert select.select([ours], [], [], 120)[0], seen
            seen += os.read(ours, 4096).decode(errors="replace")

    def words_of(keys):
        wait_for(f"{keys}\n", "RECORDED")
        return (folder / "words").read_text().split("\0")[:-1]

    try:
        record = "daenkit() { printf '%s\\0' \"$@\" >words; echo RECOR''DED; }"
        wait_for(f"source ./script; {record}; PS1=REA''DY\n", "READY")
        yield words_of
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


@SHELLS
@pytest.mark.slow
def test_a_real_shell_completes_a_line(shell, cli, tmp_path):
    (tmp_path / "some_file").touch()
    with terminal(shell, cli, tmp_path) as words_of:
        line = "scripts/daenkit tu\tN_\t5 filter=enkf,reduced_ek\t--by in\tout=some_\t"
        typed = words_of(f"{line}\x01daenkit ")
    assert typed[1:] == [
        *("tune", "N_ens=5", "filter=enkf,reduced_ekf", "--by", "innovations", "out=some_file")
    ]


@SHELLS
@pytest.mark.parametrize("start", ["filter=", "filter='", '"filter=', "filter=enkf,"])
@pytest.mark.slow
def test_a_real_shell_inserts_an_awkward_option_as_one_word(shell, start, cli, awkward, tmp_path):
    with terminal(shell, cli, tmp_path) as words_of:
        for name in AWKWARD:
            typed = words_of(f"daenkit run -cd my\\ conf {start}_{name[0]}\tr=4")
            assert typed[3:] == [re.sub("['\"]", "", start) + f"_{name}", "r=4"]


@SHELLS
@pytest.mark.parametrize("start", ["", "experiment="])
@pytest.mark.slow
def test_a_real_shell_inserts_an_awkward_file_as_one_word(shell, start, cli, awkward, tmp_path):
    with terminal(shell, cli, tmp_path) as words_of:
        for name in AWKWARD:
            typed = words_of(f"daenkit run {start}my\\ conf/filter/_{name[0]}\t r=4")
            assert typed[1:] == [f"{start}my conf/filter/_{name}.yaml", "r=4"]
