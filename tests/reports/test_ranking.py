"""Reports of withheld and rejected observations, and fair choices among settings."""

import json

import numpy as np
import pytest
from real_data import write_table

import daenkit as dk
from daenkit.reports.ranking import ranks
from daenkit.reports.replicates import Pool
from daenkit.reports.run_summary import run_summary

from support import configured

VALUES = np.random.default_rng(0).normal(0, 1, (30, 5))
VALUES[20, 3] = 9999.5


@pytest.fixture
def line(tmp_path):
    rows = [(t + 1, j, y, int(t == 1)) for (t, j), y in np.ndenumerate(VALUES)]
    path = write_table(tmp_path / "data.csv", "time,index,value,flag", rows)
    return f"model=linear model.size=5 filter=kf obs=file obs.path={path} obs.sigma=1 burn_in=4"


def test_every_report_has_the_rejected_count_and_the_withheld_scores(line, cli):
    keys = "obs.reject=5 'obs.keep=[0]' obs.withhold=0.2"
    lines = {text.split()[0]: text for text in cli(f"run {line} {keys} out=out").out.splitlines()}
    result = dk.open_result(lines["result"].split()[1])
    place = result["withheld_index"][0, 0, 0]
    misfits = (VALUES - result["analysis_mean"][0])[4:, place]
    rms = np.sqrt(np.mean(misfits**2))
    assert place != 3 and "6 of 121 values" in lines["rejected"]
    assert f"RMS {rms:.3g}" in lines["withheld"] and "of 26 values" in lines["withheld"]
    (record,) = json.loads(cli("summary out --json").out)
    table = dict(zip(*map(str.split, cli("summary out").out.splitlines()), strict=True))
    for row in (record, dk.summary("out").iloc[0], table):
        assert float(row["withheld_rms"]) == pytest.approx(rms, rel=1e-3)
        assert float(row["obs_rejected"]) == 6
    assert record["obs_rejected_share"] == 6 / 121


def test_a_run_that_drops_nothing_by_its_settings_says_nothing_of_it(line, tmp_path):
    text = run_summary(dk.run(configured(line), tmp_path))
    assert "innovations" in text and "rejected  " not in text and "withheld  " not in text


@pytest.mark.parametrize("fields", ["true", "false"])
def test_what_only_one_candidate_rejects_is_charged_to_it(line, fields, tmp_path):
    def run(limit, fields):
        return dk.run(configured(f"{line} obs.reject={limit} save.fields={fields}"), tmp_path)

    pools = [Pool([run(limit, fields)]) for limit in (1.5, 6)]
    assert pools[0].mean("innovation_rms") < 0.8 * pools[1].mean("innovation_rms")
    for limit, rank in zip((1.5, 6), ranks(pools, "innovation_rms"), strict=True):
        innovations = (VALUES - run(limit, "true")["forecast_mean"][0])[4:]
        assert rank.score == pytest.approx(np.sqrt(np.mean(innovations[innovations < 100] ** 2)))


def test_rejecting_good_data_wins_neither_tune_nor_summary(line, cli, tmp_path):
    wave = 1.5 * np.sin(np.arange(40) / 3)
    write_table(
        tmp_path / "data.csv",
        "time,index,value",
        [(t, 0, y + 6 * (t == 30)) for t, y in enumerate(wave)],
    )
    _, out, err = cli(f"tune {line} obs.sigma=0.3 beta=0.1 obs.reject=2,9 workers=1 out=out")
    table = dk.summary("out").set_index("obs.reject")
    fair = ranks([Pool([dk.open_result(file)]) for file in table.file], "innovation_rms")
    assert table.innovation_rms[2] < table.innovation_rms[9] and fair[0].score > fair[1].score
    assert "best       obs.reject=9" in out and "only as it rejected more" in err
    assert dk.summary("out", best="obs.reject")["obs.reject"].tolist() == [9]


def test_real_data_are_ranked_by_what_is_withheld_if_anything_is(line, cli):
    keys = "obs.withhold=0.2 obs.reject=5 obs.sigma=0.7,3 beta=0.01,1 workers=1 out=out"
    (choice,) = json.loads(cli(f"tune {line} {keys} --json").out)
    table = dk.summary("out")
    best = table.loc[table[table.diverged == 0].withheld_rms.idxmin()]
    assert choice["by"] == "withheld_rms" and choice["picked_on"]["files"] == [best.file]
    assert dk.summary("out", best=["beta", "obs.sigma"]).file.tolist() == [best.file]


def test_only_the_repeats_that_all_candidates_have_are_compared(line, tmp_path):
    line += " obs.withhold=0.2 obs.reject=5"
    one, many = (Pool([dk.run(configured(f"{line} repeats={n}"), tmp_path)]) for n in (1, 3))
    assert one.mean("withheld_rms") != many.mean("withheld_rms")
    assert [r.score for r in ranks([one, many], "withheld_rms")] == [one.mean("withheld_rms")] * 2


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("beta=1,2 --by withheld", "Add obs.withhold=0.2"),
        ("obs.withhold=0.2,0.4", "Add --each obs.withhold"),
        ("obs.withhold=0.2 burn_in=2,3", "Add --each burn_in"),
        ("'obs.keep=[0],[0,1]'", "Add --each obs.keep"),
        ("obs.withhold=0.2 beta=1,2 --by withheld.x", "not a score to pick by"),
        ("obs.reject=4 beta=1,2 --by innovations.x", "rejecting more would win"),
    ],
)
def test_a_choice_among_different_data_is_refused_before_any_job(
    line, words, reason, cli, tmp_path
):
    status, _, err = cli(f"tune {line.removesuffix(' burn_in=4')} {words} out=out")
    assert status == 2 and reason in err and not (tmp_path / "out").exists()


def test_results_with_other_withheld_values_cannot_be_ranked(line, tmp_path):
    def run(keys):
        return dk.run(configured(f"{line} obs.withhold=0.2 {keys}"), tmp_path)

    first = run("beta=1")
    with pytest.raises(dk.InputError, match="seed differs"):
        dk.summary([first, run("beta=1 seed=1")], best="seed")
    rows = [(t + 1, j, 2 * y) for (t, j), y in np.ndenumerate(VALUES)]
    write_table(tmp_path / "data.csv", "time,index,value", rows)
    with pytest.raises(dk.InputError, match="what is withheld differs"):
        dk.summary([first, run("beta=2")], best="beta")


def test_a_spike_among_the_withheld_values_is_pointed_out(line, cli, tmp_path):
    rows = [(t + 1, j, y + 900 * (t == 9)) for (t, j), y in np.ndenumerate(VALUES)]
    write_table(tmp_path / "data.csv", "time,index,value", rows)
    done = cli(f"tune {line} obs.withhold=0.2 obs.reject=5 beta=0.1,1 workers=1 out=out")
    assert done.status == 0 and "obs.reject does not screen them" in done.err
