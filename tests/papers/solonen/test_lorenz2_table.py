"""Medians of five twins on Lorenz II, against an independent implementation's."""

import pytest

import daenkit as dk

from support import configured, median_score

TABLE = [
    # At r=4 twins differ by 10%, which is too much for a median of five.
    ("filter=reduced_ekf r=4 beta=0.3 repeats=25", 0.215),
    ("filter=reduced_ekf r=8 beta=0.03", 0.179),
    ("filter=reduced_ekf r=12 beta=0.01", 0.161),
    ("filter=reduced_ekf r=20 beta=0.01", 0.161),
    ("filter=reduced_ekf r=4 beta=0.3 filter.centering=fixed", 3.4),
    ("filter=reduced_ekf r=8 beta=0.3 filter.centering=fixed", 2.0),
    ("filter=reduced_ekf r=12 beta=0.3 filter.centering=fixed", 1.03),
    ("filter=reduced_ekf r=20 beta=0.03 filter.centering=fixed", 0.30),
    ("filter=rokf r=4 beta=0.1 repeats=25", 0.202),
    ("filter=rokf r=8 beta=0.01", 0.173),
    ("filter=rokf r=12 beta=0.01", 0.160),
    ("filter=rokf r=20 beta=0.01", 0.161),
    ("N_ens=5 beta=0.1", 0.208),
    ("N_ens=12 beta=0.03", 0.184),
    ("N_ens=20 beta=0.03", 0.175),
    ("N_ens=5 beta=0.1 filter.sampling=orthogonal", 0.197),
    ("N_ens=12 beta=0.01 filter.sampling=orthogonal", 0.161),
    ("N_ens=20 beta=0.01 filter.sampling=orthogonal", 0.161),
    ("filter=enkf N_ens=10 beta=0.01", 7.9),
    ("filter=enkf N_ens=20 beta=0.01 filter.cutoff=60", 0.273),
    ("filter=enkf N_ens=100 beta=0.01 filter.cutoff=60", 0.198),
    ("filter=ekf beta=0.01", 0.15),
]


@pytest.mark.slow
@pytest.mark.parametrize(("line", "expected"), TABLE)
def test_the_table_is_met_within_15_per_cent(line, expected, tmp_path):
    assert median_score(line, tmp_path) == pytest.approx(expected, rel=0.15)


def test_five_members_in_a_subspace_match_a_hundred_without(tmp_path):
    plain = median_score("filter=enkf N_ens=100 beta=0.01", tmp_path)
    assert plain == pytest.approx(0.214, rel=0.15)
    assert median_score("r=12 N_ens=5 beta=0.1", tmp_path) == pytest.approx(plain, rel=0.15)


def test_the_plain_enkf_with_ten_members_is_reported_as_diverged(tmp_path):
    result = dk.run(configured("filter=enkf N_ens=10 beta=0.01 repeats=3"), tmp_path)
    assert result.status == ["diverged"] * 3
