import csv
import io
import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import header

from daenkit.reports.ranking import best_results
from daenkit.reports.replicates import Pool
from daenkit.reports.summary import summary_csv, summary_json, summary_table
from daenkit.reports.swept_keys import Variation


def best(results, *over):
    return best_results(Variation(results), over)


def columns(results):
    return summary_table(results).splitlines()[0].split()


def test_a_default_that_follows_a_swept_key_gets_no_column():
    results = [header(K=K, model__forcing=F, r=r) for K, F in ((17, 12), (33, 14)) for r in (4, 8)]
    assert columns(results)[:3] == ["K", "r", "rmse"]


def test_that_default_gets_a_column_once_it_is_swept_itself():
    results = [header(K=K, model__forcing=F) for K in (17, 33) for F in (12, 14)]
    assert columns(results)[:2] == ["K", "model.forcing"]


def test_keys_that_merely_happen_to_move_together_both_show_and_do_not_compete():
    results = [header([1], r=4, beta=0.1), header([2], r=8, beta=0.3)]
    assert columns(results)[:2] == ["r", "beta"]
    assert best(results, "beta") == results


def test_a_key_that_one_filter_lacks_does_not_vary():
    assert columns([header(filter="a", r=12), header(filter="b")])[:2] == ["filter", "rmse"]


def test_a_setting_of_the_truth_that_only_one_result_has_is_a_difference():
    assert columns([header(), header(truth__model__forcing=9)])[0] == "truth.model.forcing"


def test_rows_that_no_setting_tells_apart_show_their_files():
    assert "file" in columns([header(), header()])


def test_rows_are_in_numerical_order():
    lines = summary_table([header(r=r) for r in (12, 100, 4)]).splitlines()[1:]
    assert [line.split()[0] for line in lines] == ["4", "12", "100"]


def test_long_lists_are_cut_but_stay_distinct():
    results = [header(obs__indices=[*range(50), last]) for last in (60, 61)]
    first, second = (line.split()[0] for line in summary_table(results).splitlines()[1:])
    assert first != second and len(first) < 32


def test_the_best_over_a_key_is_not_split_by_what_follows_it():
    results = [header([2], K=17, model__forcing=12), header([1], K=33, model__forcing=14)]
    assert best(results, "K") == results[1:]


def test_what_was_saved_and_how_many_twins_ran_do_not_split_rivals():
    results = [
        header([2], beta=1, repeats=1, save__fields=True),
        header([1, 1], beta=2, repeats=2, save__fields=False),
    ]
    assert best(results, "beta") == results[1:]


@pytest.mark.parametrize(
    ("scores", "status"), [([0.1, math.nan], None), ([0.1, 0.2], ["ok", "diverged"])]
)
def test_a_result_that_lost_a_repeat_never_beats_one_that_lost_none(scores, status):
    sound = header([0.5, 0.6], beta=1)
    assert best([header(scores, status, beta=0), sound], "beta") == [sound]


def test_a_group_in_which_everything_blew_up_keeps_a_row():
    assert len(best([header([math.nan], beta=beta) for beta in (1, 2)], "beta")) == 1


@given(st.permutations(range(8)))
def test_the_best_filter_is_that_of_each_combination_of_a_full_sweep(scores):
    score = iter(scores)
    a = {r: header([next(score)], filter="a", r=r) for r in (1, 2)}
    b = {n: header([next(score)], filter="b", N_ens=n) for n in (1, 2)}
    c = {key: header([next(score)], filter="c", r=key[0], N_ens=key[1]) for key in ((1, 1), (2, 2))}
    expected = {
        min(filter(None, (a[r], b[n], c.get((r, n)))), key=lambda result: result.mean("rmse"))
        for r, n in itertools.product((1, 2), repeat=2)
    }
    assert set(best([*a.values(), *b.values(), *c.values()], "filter")) == expected


def test_a_pool_counts_a_twin_once_however_many_files_hold_it():
    pool = Pool([header([1, 2]), header([1, 2, 3]), header([6], seed=1)])
    assert pool.mean("rmse") == 3
    assert pool.standard_error("rmse") == pytest.approx(np.std([1, 2, 3, 6], ddof=1) / 2)


def test_a_pool_says_so_when_equal_settings_gave_other_numbers(caplog):
    assert Pool([header([1]), header([2])]).mean("rmse") == 1
    assert "other numbers" in caplog.text


def test_json_has_null_for_what_is_not_a_finite_number():
    results = [header([math.nan], r=1), header([math.inf, 1], r=2)]
    text = summary_json(results, Variation(results))
    rows = json.loads(text, parse_constant=pytest.fail)
    assert [(row["rmse"], row["blew_up"]) for row in rows] == [(None, 1), (None, 0)]


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@SUM(A1)", "\t=1", " =1", "\r=1"])
def test_csv_keeps_formulas_as_text_and_negative_numbers_as_numbers(text):
    results = [header(model=text, prior__mean=-1.5), header(prior__mean=2, **{text: 1})]
    results.append(header(**{text: 2}))
    rows = list(csv.reader(io.StringIO(summary_csv(results, Variation(results)))))
    cells = [cell for row in rows for cell in row]
    assert len(rows) == 4
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == ["-1.5"]
