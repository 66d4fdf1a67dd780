import ast

import pytest

from support import FILTERS, ROOT

LAYERS = [
    "base",
    "linalg",
    "inputs",
    "models",
    "observations",
    "subspaces",
    "assimilation",
    "filters",
    "smoothers",
    "twin",
    "results",
    "runner",
    "reports",
    "sweeps",
    "config",
    "papers",
    "cli",
]
SOURCES = sorted(path.relative_to(ROOT / "daenkit") for path in ROOT.glob("daenkit/*/**/*.py"))


def imports(source):
    for node in nodes(source):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{source} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1] + ["conf"] * (layer == "config")
    for source in (source for source in SOURCES if source.parts[0] == layer):
        for package, *inside in imports(source):
            assert package != "daenkit" or (inside and inside[0] in allowed), (source, inside)
            assert package not in ("hydra", "omegaconf") or layer == "config", source


def test_every_package_is_a_layer():
    assert {source.parts[0] for source in SOURCES} == set(LAYERS)


def test_reports_run_no_filter():
    for source in (source for source in SOURCES if source.parts[0] == "reports"):
        for package, *inside in imports(source):
            runs = inside[:1] in (["assimilation"], ["filters"], ["runner"]) or inside[:2] == [
                "twin",
                "loop",
            ]
            assert package != "daenkit" or not runs, source


def nodes(source):
    return ast.walk(ast.parse((ROOT / "daenkit" / source).read_text(encoding="utf-8")))


def test_only_the_command_line_prints():
    printing = {s for s in SOURCES for n in nodes(s) if getattr(n, "id", None) == "print"}
    assert {s.as_posix() for s in printing if s.parts[0] != "cli"} == {"base/messages.py"}


def test_only_one_module_makes_calls_that_windows_lacks():
    names = """
        fcntl resource pwd grp termios pwrite pread fork forkpty sysconf sched_getaffinity getuid
        geteuid killpg setsid getpgid nice statvfs uname mkfifo lockf chown SIGKILL SIGHUP SIGALRM
        SIGUSR1 SIGUSR2 SIGCHLD pthread_sigmask clock_gettime O_NOFOLLOW
    """
    posix = set(names.split())
    using = {s for s in SOURCES for n in nodes(s) if getattr(n, "attr", None) in posix}
    using |= {s for s in SOURCES for package, *_ in imports(s) if package in posix}
    assert {source.as_posix() for source in using} == {"base/system.py"}


def test_the_folders_of_filters_and_smoothers_hold_one_file_for_each_method():
    files = [s.stem for s in SOURCES if s.parts[0] in ("filters", "smoothers")]
    assert sorted(files) == sorted(["__init__", "__init__", *FILTERS])
