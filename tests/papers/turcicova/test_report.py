import pytest


@pytest.mark.slow
def test_the_quick_run_draws_both_figures_and_the_estimation_claims_hold(cli, tmp_path):
    done = cli("reproduce turcicova --quick --out t")
    assert done.status == 0
    assert "smaller set-up" in done.err
    assert sorted(path.name for path in tmp_path.glob("t/*.png")) == ["figure1.png", "filters.png"]
    rows = [line for line in (tmp_path / "t/report.md").read_text().splitlines() if "fits" in line]
    assert [row.endswith("| holds |") for row in rows] == [True, True]


def test_an_unknown_paper_gets_the_nearest_name(cli):
    done = cli("reproduce turcikova")
    assert (done.status, done.err) == (
        2,
        "error: unknown paper turcikova. Did you mean turcicova?\n",
    )
