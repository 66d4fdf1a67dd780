import json
import re
import shlex

import numpy as np
import pytest
from scipy import stats

import daenkit as dk
from daenkit.reports import comparison_page
from daenkit.reports.plot_comparison import cost_chart
from daenkit.reports.standings import is_worse
from daenkit.reports.steady_scores import Stretch, Trace
from daenkit.sweeps.effort import Cost, schedule
from daenkit.sweeps.record_split import split_record

from support import FILTERS, configured

LINEAR = "compare model=linear model.size=4 obs.stride=1 cycles=24 workers=1 --out out"


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr("daenkit.reports.comparison_page.write_files", lambda *_: [1, 2, 3])


def repeated(cli, row):
    """The result of the command that a row gives."""
    done = cli(f"{row['command'].removeprefix('daenkit ')} workers=1")
    assert done.status == 0 and "has no effect" not in done.err
    return dk.open_result(re.search(r"result +(.*)", done.out)[1])


def test_it_ranks_on_fresh_paired_twins_and_its_commands_repeat_the_scores(cli, tmp_path):
    line = f"{LINEAR} filter=kf,etkf N_ens=3 repeats=1 --trials 4 --fresh 8"
    done = cli(f"{line} --json")
    rows = json.loads(done.out)
    assert done.status == 0 and done.err.index("this will take") < done.err.index("The report")
    assert {row["filter"] for row in rows} == {"kf", "etkf", "var3d", "oi", "free", "climatology"}
    assert rows[0]["filter"] == "kf" and set(rows[0]["best"]) == {"beta", "filter.inflation"}
    assert [row["rmse"] for row in rows] == sorted(row["rmse"] for row in rows)
    assert {row["trials"] for row in rows if row["best"]} == {4}
    results = [dk.open_result(row["file"]) for row in rows]
    assert len({result["rmse_reference"].tobytes() for result in results}) == 1
    tuned_on = {dk.open_result(path).config["seed"] for path in tmp_path.glob("out/tuning/*.h5")}
    assert tuned_on == {0} and {result.config["seed"] for result in results} == {1}
    for row in rows[:3]:
        result = repeated(cli, row)
        twins = result.per_repeat["mean_rmse"]
        expected = stats.t.interval(0.95, 7, twins.mean(), stats.sem(twins))
        assert (row["score_low"], row["score_high"]) == pytest.approx(expected)
        assert (row["rmse"], row["rmse_se"]) == pytest.approx((twins.mean(), stats.sem(twins)))
        assert row["spread_over_error"] == pytest.approx(result.mean("spread") / twins.mean())
        assert row["score_median"] == pytest.approx(np.median(twins))
        assert row["model_runs"] == result.per_repeat["model_runs"].mean()
    page = (tmp_path / "out/comparison.html").read_text()
    assert page.count('src="data:image/png') == 2 == page.count("src=") and "href" not in page
    assert json.loads((tmp_path / "out/comparison.json").read_text()) == rows


@pytest.mark.slow
def test_it_resumes_and_equal_methods_tie(cli, tmp_path, no_charts):
    line = f"{LINEAR} filter=kf,ekf,modal_kf,pf beta=0.01 filter.inflation=1 N_ens=1 --trials 1"
    first = cli(line)
    files = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/*/*.h5")}
    assert cli(line).out == first.out
    assert files == {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/*/*.h5")}
    assert set(re.findall(r"^1 tie +(\w+)", first.out, re.M)) >= {"kf", "ekf", "modal_kf"}
    assert not re.search(r"^1 .*free", first.out, re.M) and "left out: pf: N_ens=1" in first.err


@pytest.mark.slow
def test_real_data_are_tuned_on_one_part_and_scored_on_the_next(cli, tmp_path, no_charts):
    def best_and_row(late_shift):
        values = np.random.default_rng(0).normal(size=50).cumsum()
        values[30:] += late_shift * np.arange(20)
        line = record(tmp_path, values)
        rows = json.loads(cli(f"compare {line} filter=kf --trials 5 --json").out)
        return next(row for row in rows if row["filter"] == "kf")

    calm, steep = best_and_row(0), best_and_row(30)
    assert calm["best"] == steep["best"] and steep["score"] > 5 * calm["score"]
    assert (steep["by"], steep["rmse"]) == ("innovation_rms", None)
    assert repeated(cli, steep).mean("innovation_rms") == pytest.approx(steep["score"])


def record(folder, values):
    rows = "".join(f"{k},{value}\n" for k, value in enumerate(values, 1))
    (folder / "y.csv").write_text(f"time,y\n{rows}")
    return "model=linear model.matrix=[[1]] obs=file obs.path=y.csv:y obs.sigma=1 workers=1"


def test_a_gap_leaves_no_part_of_a_record_empty(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.ones(100)
    values[40:90] = np.nan
    example = configured(f"{record(tmp_path, values)} filter=free")
    first, blocks = split_record(example, "innovation_rms", 10)
    counts = [np.isfinite(values[each.first : each.end]).sum() for each in (first, *blocks)]
    assert counts == [20, *[2] * 10] and blocks[-1].end == 100
    with pytest.raises(dk.InputError, match="values at 15 times after the burn-in"):
        split_record(example, "innovation_rms", 35)


@pytest.mark.slow
def test_rejected_values_count_in_every_figure_and_the_files_are_of_the_scored_part(
    cli, tmp_path, monkeypatch
):
    found = []
    monkeypatch.setattr(comparison_page, "write_files", lambda c, _: found.append(c) or [1, 2, 3])
    line = record(tmp_path, np.arange(60) / 3)
    done = cli(f"compare {line} filter=kf beta=1 obs.reject=3 --trials 1")
    rows = {row.finalist.name: row for row in found[0].standings}
    assert "counts the values that obs.reject dropped" in " ".join(done.out.split())
    assert rows["free"].error.over(found[0].design.steady[0]) == rows["free"].figures["score"] > 9
    kf = rows["kf"]
    assert kf.finalist.result.mean("innovation_rms") == pytest.approx(kf.figures["score"])


FRAGILE = """
import daenkit as dk

class Fragile(dk.Free):
    share: float = dk.setting(0.9, "Of the innovation.")

    def analyse(self, belief, observation, problem):
        mean = belief.mean + self.share * (observation.values - belief.mean)
        is_lost = self.share > 0.8 and observation.values[0] == 60
        return dk.Gaussian(mean * (1e300 if is_lost else 1), belief.covariance)

    def search_space(self, problem):
        return {"filter.share": dk.Interval(0.0, 0.9)}
"""


@pytest.mark.slow
def test_a_blow_up_in_the_scored_part_is_not_tuned_away_and_ties_with_none(
    cli, tmp_path, no_charts
):
    (tmp_path / "mine/filter").mkdir(parents=True)
    (tmp_path / "mine/fragile.py").write_text(FRAGILE)
    (tmp_path / "mine/filter/fragile.yaml").write_text("_target_: fragile.Fragile")
    line = f"{record(tmp_path, np.arange(1, 61))} --config-dir mine filter=fragile --trials 3"
    last = json.loads(cli(f"compare {line} --json").out)[-1]
    assert (last["filter"], last["best"]) == ("fragile", {"filter.share": 0.9})
    assert (last["blew_up"], last["place"], last["tie"]) == (1, 5, False)


@pytest.mark.slow
def test_a_files_burn_in_and_repeats_hold_and_the_users_interval_has_two_edges(
    cli, tmp_path, no_charts
):
    (tmp_path / "own.yaml").write_text("burn_in: 3\nrepeats: 2")
    keys = "filter=kf filter.inflation=1 'beta=interval(0.5,1)' --trials 8 --fresh 2"
    done = cli(f"{LINEAR} own.yaml {keys}")
    assert "on 2 twins, and is scored on cycles 4 to 24" in done.out
    assert "beta at its edge" in done.out
    assert "needs 8 twins with a score and has 2" in " ".join(done.out.split())


@pytest.mark.slow
def test_the_chart_holds_the_intervals_and_unlike_likelihoods_are_pointed_out(cli, monkeypatch):
    found = []
    monkeypatch.setattr(comparison_page, "write_files", lambda c, _: found.append(c) or [1, 2, 3])
    done = cli(f"{LINEAR} filter=kf,letkf --by likelihood repeats=1 --trials 1 --fresh 8")
    assert "no credit for their correlations" in " ".join(done.out.split())
    low, high = cost_chart(found[0]).axes[0].get_ylim()
    figures = [row.figures for row in found[0].standings]
    assert high > max(each["score_high"] for each in figures)
    assert low < min(max(each["score_low"], 1.5 * each["score"]) for each in figures)


OWN = """
import daenkit as dk

class Nudge(dk.Free):
    share: float = dk.setting(0.01, "Of the innovation.")

    def analyse(self, belief, observation, problem):
        mean = belief.mean + self.share * (observation.values - belief.mean)
        return dk.Gaussian(mean, belief.covariance)

    def search_space(self, problem):
        return {"filter.share": dk.Interval(0.0, 1.0)}
"""


@pytest.mark.slow
def test_the_users_filter_enters_beside_the_usual_ones_that_can_run(cli, tmp_path):
    (tmp_path / "mine/filter").mkdir(parents=True)
    (tmp_path / "mine/nudging.py").write_text(OWN)
    (tmp_path / "mine/filter/nudge.yaml").write_text("_target_: nudging.Nudge")
    line = "model=lorenz63 cycles=40 --config-dir mine --trials 5 repeats=1 --json"
    done = cli(f"compare {line}")
    rows = {row["filter"]: row for row in json.loads(done.out)}
    assert {"nudge", "ekf", "pf", "etkf", "var3d"} <= rows.keys() and "kf" not in rows
    assert "left out: letkf" in done.err and rows["nudge"]["best"]["filter.share"] > 0.5
    assert repeated(cli, rows["nudge"]).mean("rmse") == pytest.approx(rows["nudge"]["rmse"])


@pytest.mark.slow
def test_a_cutoff_is_only_for_those_that_take_one_and_a_beta_of_zero_bars_none(cli, no_charts):
    line = "experiment=sakov2008 cycles=4 filter=letkf,reduced_ekf filter.cutoff=9 N_ens=4"
    done = cli(f"compare {line} workers=1 --trials 1 --fresh 2 repeats=1 --json")
    rows = {row["filter"]: row for row in json.loads(done.out)}
    assert len(rows) == 6 and "filter.cutoff" not in rows["letkf"]["best"]
    assert "filter.cutoff=9" in shlex.split(rows["letkf"]["command"])
    assert repeated(cli, rows["var3d"]).mean("rmse") == pytest.approx(rows["var3d"]["rmse"])
    assert "every pair a tie" in done.err


@pytest.mark.parametrize("name", FILTERS)
def test_each_filter_declares_keys_that_it_takes(name):
    line = f"model=linear model.size=8 filter={name} r=4"
    experiment = configured(line)
    space = experiment.filter.search_space(experiment.problem())
    assert len(space) <= 3 and (space or name in ("free", "climatology"))
    for key, interval in space.items():
        assert configured(f"{line} {key}={interval.at(0.4)}").file_name != experiment.file_name


def test_the_interval_of_beta_follows_the_models_units():
    def ends(scale):
        line = f"model=linear filter=kf beta=0 model.noise=0 prior.variance={scale}"
        experiment = configured(f"{line} model.matrix=[[1]]")
        interval = experiment.filter.search_space(experiment.problem())["beta"]
        return np.array([interval.low, interval.high])

    assert ends(1e-10) == pytest.approx(1e-14 * ends(1e4))


def test_the_test_of_a_tie_keeps_its_level_and_sees_past_one_wild_twin():
    rng = np.random.default_rng(0)
    assert sum(is_worse(*rng.normal(size=(2, 10))) for _ in range(300)) <= 5
    base = rng.uniform(1, 2, 10)
    worse = base + np.r_[rng.uniform(0.01, 0.02, 9), 50]
    assert is_worse(worse, base) and not is_worse(base, worse)
    assert stats.ttest_rel(base, worse).pvalue > 0.2
    assert is_worse(np.r_[worse[:9], np.nan], base) and not is_worse(base * (1 + 1e-13), base)


def test_the_spin_up_ends_where_the_error_nears_its_steady_value():
    errors = 1 + 10 * np.exp(-np.arange(60) / np.array([[2], [5], [6]]))
    steady = [Stretch(repeat, 50, 60) for repeat in range(3)]
    assert Trace(errors, np.ones((3, 60)), False).settling(steady) == np.ceil(5 * np.log(40))


def test_a_running_rms_is_pooled_over_the_observations():
    rms, counts = np.array([[7.0, 1.0, 5.0, 5.0]]), np.array([[1.0, 1.0, 0.0, 3.0]])
    assert Trace(counts * rms**2, counts, True).running(2).tolist() == [[5.0, 1.0, 5.0]]


def test_a_budget_takes_fewer_trials_and_then_drops_the_dearest():
    class Entrant:
        def __init__(self, name):
            self.name, self.intervals = name, {"beta": None}

    costs = {Entrant("var3d"): Cost(1), Entrant("ekf"): Cost(100), Entrant("etkf"): Cost(2)}
    plans = [schedule(costs, 2, budget, {}) for budget in (None, 2500, 60)]
    assert plans[0].seconds > 2500 > plans[1].seconds > 60 > plans[2].seconds
    assert plans[1].effort < plans[0].effort and len(plans[1].entrants) == 3
    assert [entrant.name for entrant in plans[2].entrants] == ["var3d", "etkf"]
    with pytest.raises(dk.InputError, match="--budget is too small"):
        schedule(costs, 2, 1, {})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("obs.sigma=0.1,1", "must all have the same task"),
        ("filter=letkff", "Did you mean letkf?"),
        ("--budget 5", "with its unit"),
        ("--by smoothed", "cannot rank all methods"),
        ("own.yaml", "filter/NAME.yaml"),
    ],
)
def test_slips_are_named(cli, tmp_path, words, message):
    (tmp_path / "own.yaml").write_text("filter: {_target_: daenkit.EKF}")
    status, _, err = cli(f"{LINEAR} filter=kf {words}")
    assert status == 2 and message in err


def test_a_warning_of_the_last_runs_names_its_filter(cli, tmp_path, no_charts):
    values = 0.02 * np.random.default_rng(0).normal(size=120)
    values[110] = 500.0
    rows = "".join(f"{time + 1},0,{value}\n" for time, value in enumerate(values))
    (tmp_path / "obs.csv").write_text(f"time,index,value\n{rows}")
    done = cli("compare model=linear model.size=4 obs=file obs.path=obs.csv filter=kf --trials 3")
    assert re.search(r"warning: for filter=\w+, the value 500 ", done.err)
