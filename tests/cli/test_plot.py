import pytest
from reading import SMALL, real_observations

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("name", "mark"), [("a.pdf", b"%PDF"), ("new folder/é.SVG", b"<?xml")])
def test_the_suffix_chooses_the_format(cli, tmp_path, name, mark):
    cli(f"run {SMALL} save.fields=false out=out")
    assert cli(f"plot out -o '{name}'") == (0, f"{name}\n", "")
    assert (tmp_path / name).read_bytes().startswith(mark)


def test_real_observations_are_drawn_with_no_rmse(cli, tmp_path):
    cli(f"run -m {SMALL} {real_observations(tmp_path)} beta=0.01,1 out=out")
    assert cli("plot out") == (0, "out/sweep.png\n", "")
    assert (tmp_path / "out/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert cli(f"plot {next(tmp_path.glob('out/*.h5'))} -o run.svg").status == 0
    drawn = (tmp_path / "run.svg").read_text()
    assert "innovation RMS" in drawn and "RMSE" not in drawn and "truth" not in drawn
    status, _, err = cli("plot out --score rmse")
    assert status == 2 and "no truth" in err


def test_mistakes_are_named(cli):
    cli(f"run -m {SMALL} beta=0.01,1 save.fields=false out=out")
    for words, reason in {
        "-o figure.doc": ".png, .pdf, .svg",
        "--x Beta": "Did you mean beta?",
        "--score crp": "Did you mean crps?",
        "--x beta --best beta": "Drop one",
    }.items():
        status, _, err = cli(f"plot out {words}")
        assert status == 2 and reason in err
