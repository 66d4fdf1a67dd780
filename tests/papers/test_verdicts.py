import numpy as np
import pytest

from daenkit.papers import verdicts
from daenkit.papers.paper import Findings, Paper, markdown_report
from daenkit.papers.verdicts import Check, Claim, Median, Verdict, claim, paired_ratios, within

HOLDS, FAILS, UNSURE = Verdict.HOLDS, Verdict.FAILS, Verdict.INCONCLUSIVE


@pytest.mark.parametrize(
    ("wins", "twins", "verdict"),
    [
        *((15, 20, HOLDS), (14, 20, UNSURE), (6, 20, UNSURE), (5, 20, FAILS)),
        *((7, 8, HOLDS), (6, 8, UNSURE), (5, 5, HOLDS), (4, 5, UNSURE), (0, 5, FAILS)),
        *((4, 4, UNSURE), (0, 4, UNSURE), (1, 1, UNSURE)),
    ],
)
def test_better_takes_as_many_twins_as_the_sign_test(wins, twins, verdict):
    ratios = np.where(np.arange(twins) < wins, 0.5, 2.0)
    assert Median.of(ratios).verdict(below=1) is verdict
    assert Median.of(1 / ratios).verdict(above=1) is verdict


@pytest.mark.parametrize(
    ("least", "most", "verdict"),
    [(0.95, 1.05, HOLDS), (0.5, 1.5, UNSURE), (0.9, 1.0, UNSURE), (1.2, 3, FAILS), (0, 0.9, FAILS)],
)
def test_similar_needs_the_whole_interval_within_the_margin(least, most, verdict):
    assert Median.of(np.linspace(least, most, 5)).verdict(**within(1.1)) is verdict


def test_a_tie_is_no_win():
    assert Median.of(np.ones(5)).verdict(below=1) is FAILS


def test_a_blow_up_loses_its_twin_and_two_blow_ups_favour_neither_filter():
    steady, blown, once = np.ones(5), np.full(5, np.inf), np.array([1, 1, 1, 1, np.inf])
    assert Median.of(paired_ratios(blown, steady)).verdict(above=2) is HOLDS
    assert Median.of(paired_ratios(once, 2 * steady)).verdict(below=1) is UNSURE
    for first, second in ((once, 2 * once), (2 * once, once), (blown, blown)):
        assert Median.of(paired_ratios(first, second)).verdict(below=1) is UNSURE


def test_only_the_twins_that_both_ran_count_and_the_text_says_when_they_are_too_few():
    assert str(Median.of(paired_ratios(np.array([1.0, 50, 60]), np.array([2.0])))) == "0.5 (1 twin)"
    assert str(Median.of(np.arange(1.0, 9))) == "4.5 (2 to 7)"


@pytest.mark.parametrize(("other", "verdict"), [(0, HOLDS), (0.8, UNSURE), (2, FAILS)])
def test_a_claim_is_as_weak_as_its_weakest_part(other, verdict):
    cases = {1: np.linspace(0, 0.4, 5), 2: np.linspace(0, 0.4, 5) + other}
    assert verdicts.tested_at_each("", "r", cases, below=1).verdict is verdict
    assert verdicts.tested_in_all("", cases.values(), below=1).verdict is verdict
    parts = [verdicts.tested("", values, below=1) for values in cases.values()]
    assert claim("", *parts).verdict is verdict
    assert claim("", *parts, Check("", FAILS)).verdict is FAILS


def test_a_report_keeps_the_additions_out_of_the_papers_table_and_count():
    claims = [Claim("theirs", "1", HOLDS), Claim("loose", "2", UNSURE)]
    findings = Findings(claims, additions=[Claim("ours", "3", FAILS)])
    report = markdown_report(Paper("A paper", (), lambda _: findings), findings, quick=False)
    papers, added = report.split("## What daenkit adds")
    assert "holds: 1; does not hold: 0; inconclusive: 1; not tested: 0." in papers
    assert "| ours |" not in papers
    assert "| ours | 3 | **does not hold** |" in added
