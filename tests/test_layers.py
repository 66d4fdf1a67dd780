import ast

import pytest

from support import ROOT

LAYERS = [
    "base",
    "linalg",
    "inputs",
    "models",
    "observations",
    "subspaces",
    "filters",
    "twin",
    "studies",
    "results",
    "runner",
    "reports",
    "cli",
]
SOURCES = sorted(path.relative_to(ROOT / "daenkit") for path in ROOT.glob("daenkit/*/**/*.py"))


def imports(source):
    for node in ast.walk(ast.parse((ROOT / "daenkit" / source).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{source} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1] + ["conf"] * (layer == "cli")
    for source in (source for source in SOURCES if source.parts[0] == layer):
        for package, *inside in imports(source):
            assert package != "daenkit" or (inside and inside[0] in allowed), (source, inside)
            assert package not in ("hydra", "omegaconf") or layer == "cli", source


def test_every_package_is_a_layer():
    assert {source.parts[0] for source in SOURCES} == set(LAYERS)


def test_reports_run_no_filter():
    for source in (source for source in SOURCES if source.parts[0] == "reports"):
        for package, *inside in imports(source):
            runs = inside[:1] in (["filters"], ["runner"]) or inside[:2] == ["twin", "loop"]
            assert package != "daenkit" or not runs, source
