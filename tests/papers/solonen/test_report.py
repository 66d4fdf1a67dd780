from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.config.catalogue import options
from daenkit.papers.score import Score
from daenkit.papers.solonen.charts import Chart
from daenkit.papers.solonen.letkf_comparison import letkf_comparison
from daenkit.papers.solonen.qg_claims import QGCurves, qg_claims
from daenkit.papers.solonen.report import PAPER
from daenkit.papers.solonen.scores import Ensembles, curve, family
from daenkit.papers.solonen.studies import lyapunov_exponent, priors
from daenkit.papers.verdicts import Verdict
from daenkit.results.reader import Result

from support import configured


def result(errors, lost=0, **settings):
    """A score with these time-mean errors, whose last `lost` twins diverged."""
    status = ["ok"] * (len(errors) - lost) + ["diverged"] * lost
    config = {"beta": 0.1, "filter": {"name": "any", "cutoff": 5, "inflation": 1}} | settings
    figures = {"mean_rmse": np.array(errors, float), "mean_rmse_reference": np.full(len(errors), 3)}
    return Score.of(Result(Path("made-up.h5"), config, status, frozenset(), figures))


def over(key, errors, **settings):
    return [result([error] * 5, **{key: at}, **settings) for at, error in errors.items()]


def test_a_curve_takes_the_lowest_median_at_each_point_and_keeps_to_what_is_fixed():
    results = [
        result([0.1, 0.5, 0.6], r=8, K=5, beta=0.01),
        result([0.4, 0.4, 9.0], lost=1, r=8, K=5, beta=0.03),
        result([0.7], r=4, K=5),
        result([0.2], r=8, K=9),
    ]
    tuned = curve(results, "r", K=5, cutoff=5)
    assert {r: str(score) for r, score in tuned.items()} == {4: "0.7", 8: "0.4 (1 of 3 lost)"}
    assert list(tuned) == [4, 8]
    assert family(results, "K", "r")[9][8].median == 0.2


def test_twins_that_blew_up_count_against_a_setting():
    unstable, steady = result([0.1, np.nan, np.nan], lost=2, r=4), result([1, 1, 1], r=4)
    assert unstable.median == np.inf
    assert curve([unstable, steady], "r")[4] is steady


def test_a_score_over_all_cycles_includes_the_burn_in(tmp_path):
    run = dk.run(configured("model=lorenz96 filter=enkf cycles=6 burn_in=3"), tmp_path)
    assert_allclose(Score.of(run, all_cycles=True).errors, run["rmse"].mean())
    assert_allclose(Score.of(run).errors, run["rmse"][:, 3:].mean())


def test_a_chart_marks_divergence_and_keeps_a_blow_up_in_sight():
    chart = Chart("r")
    runs = [result([np.nan], lost=1, r=2), result([5], lost=1, r=4), result([0.2], r=8)]
    chart.draw(curve(runs, "r"), "filter")
    chart.finished("title")
    crosses = chart.axes.lines[-1].get_xydata()
    assert_allclose(crosses, [[2, chart.axes.get_ylim()[1]], [4, 5]])


def test_the_letkf_section_says_where_it_wins_ties_and_loses():
    reduced = over("N_ens", {5: 0.2, 10: 0.2, 20: 0.2, 50: 0.2}, r=12)
    letkf = over("N_ens", {5: 0.4, 10: 0.3, 20: 0.202, 50: 0.1})
    reduced.append(result([0.2] * 5, N_ens=100, r=12))
    letkf.append(result([0.1], N_ens=100))
    curves = Ensembles.of(reduced, [], letkf, letkf, ekf=result([0.1]))
    text = letkf_comparison("a model", curves, curves.localised)
    assert "wins at N_ens=50; ties at N_ens=20; loses at N_ens=5, 10; " in text
    assert "is not shown to win, tie or lose at N_ens=100." in text


@pytest.mark.parametrize(
    ("error", "speed_up", "verdict"), [(0.31, 51, Verdict.HOLDS), (0.05, 49, Verdict.FAILS)]
)
def test_verdicts_follow_the_measurements(error, speed_up, verdict):
    by_N = {0: 0.3, 10: 0.15, 50: 0.12}
    reduced = [run for r in (30, 50, 200) for run in over("N_ens", by_N, r=r)]
    reduced.append(result([error] * 5, r=200, N_ens=200))
    baseline, ekf = over("N_ens", {10: 10 * error, 50: error}), result([error] * 5)
    by_r = curve(over("r", {20: 0.4, 30: 0.2}), "r")
    by_beta = curve(over("beta", {1e-4: 0.3, 1e-3: error}), "beta")
    ensembles = Ensembles.of(reduced, baseline, baseline, baseline, ekf=ekf)
    cost = {"seconds": np.array([speed_up, 1.0]), "bytes": np.array([100, 1])}
    curves = QGCurves(by_r, by_r, by_beta, by_beta, ensembles, ekf)
    claims = qg_claims(curves, curves, cost)
    # No twin has the status diverged, so only its error can show that a filter fails to converge.
    for words in ("beats r=200", "beats the full one", "CPU time", "insensitive", "above 200"):
        assert [claim.verdict for claim in claims if words in claim.says] == [verdict]


def test_the_priors_of_figure_1_are_the_marginal_and_the_conditional():
    study = priors(quick=True)
    C = study["covariance"]
    assert_allclose(study["marginal"], C[:, 0, 0])
    assert_allclose(study["conditional"], C[:, 0, 0] - C[:, 0, 1] ** 2 / C[:, 1, 1])


def test_the_lyapunov_exponent_of_lorenz_96_is_the_known_one():
    exponent = lyapunov_exponent(dk.Lorenz96(), np.random.default_rng(0), legs=1000)
    assert exponent == pytest.approx(1.68, rel=0.08)


def test_every_sweep_file_of_the_paper_is_run():
    files = {name for name in options("experiment") if name.startswith("solonen/")}
    assert {sweep.experiment for sweep in PAPER.sweeps} == files


@pytest.mark.slow
def test_a_quick_run_draws_every_figure_and_judges_every_claim(cli, tmp_path):
    assert cli("reproduce solonen --quick --workers 1 --out paper").status == 0
    figures = {path.name for path in (tmp_path / "paper").glob("*.png")}
    assert figures == {f"figure{n}.png" for n in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11)}
    report = (tmp_path / "paper" / "report.md").read_text()
    assert report.count("| not tested |") == 1
    assert " nan" not in report
    (agreement,) = [line for line in report.splitlines() if "At r = d" in line]
    assert agreement.endswith("| holds |")
