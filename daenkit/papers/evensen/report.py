"""Evensen: the slides' examples, and the time of an analysis against the number of observations."""

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.cache import Arrays
from daenkit.papers.evensen import figures, timing
from daenkit.papers.evensen import studies as examples
from daenkit.papers.evensen.studies import ASSUMED_DIAGONAL, FILTERS, NETWORKS, SCHEMES
from daenkit.papers.paper import Evidence, Findings, Paper, markdown_table
from daenkit.papers.verdicts import Check, Claim, Verdict, claim, fact, tested_in_all, within
from daenkit.reports.figure import save_figure

_ROWS = [*SCHEMES, ASSUMED_DIAGONAL]
_SET_UP = (
    f"Truth and {examples.MEMBERS} members are independent fields of unit variance on a ring of "
    f"{examples.POINTS} points, correlated as (1 + d/l) exp(-d/l) with l = {examples.SCALE:g}. "
    "The slides give no constants. The length, the five places and the errors of the truncation "
    "examples were chosen to give the spectra that they describe, so the two rows on eigenvalue "
    "counts describe this set-up and are not tested. The slides show their other "
    "examples as pictures; the criteria in brackets are ours. Each trial counts as a twin."
)


def examine(evidence: Evidence) -> Findings:
    studies = evidence.studies
    five, many, errors, times = (studies[k] for k in ("five", "many", "errors", "times"))
    drawn = {
        "Five close observations under the pseudo-inverse: the mean and two standard deviations.": (
            "five_observations",
            figures.truncation(five, (440, 565)),
        ),
        "200 observations under the pseudo-inverse, on a fifth of the ring.": (
            "many_observations",
            figures.truncation(many, (400, 600)),
        ),
        "The eigenvalues of C, and those that truncation keeps.": (
            "eigenvalues",
            figures.spectra(five, many),
        ),
        "EnKF with 200 observations: the mean, and the standard deviation, under each scheme.": (
            "correlated_errors",
            figures.networks(errors),
        ),
        f"Processor time of one EnKF analysis with N_ens={timing.MEMBERS}, on one thread.": (
            "times",
            figures.times(times),
        ),
    }
    return Findings(
        claims=[
            *truncation_claims(five, many),
            *error_claims(errors, studies["singular"]),
            *time_claims(times, evidence.quick),
        ],
        sections={
            "Set-up": _SET_UP,
            "Errors of the schemes": _error_table(errors),
            "Milliseconds for one analysis": _time_table(times),
        },
        additions=additions(errors),
        figures={
            caption: save_figure(figure, evidence.folder / f"{name}.png")
            for caption, (name, figure) in drawn.items()
        },
    )


def truncation_claims(five: Arrays, many: Arrays) -> list[Claim]:
    ratio = np.median(five["eigenvalues"][:, 0] / five["eigenvalues"][:, -1])
    (few, most), (kept,) = np.median(five["kept"], axis=0), np.median(many["kept"], axis=0)
    _, coarse, fine = five["departure"].mean(axis=0).max(axis=0)
    exact, truncated = many["error"].mean(axis=(0, 1))
    fitted = "; our constants were chosen to give this"
    return [
        Claim(
            "With five observations and an eigenvalue ratio of order 1e5, truncation at 90% keeps "
            "one eigenvalue and at 99.9% four.",
            f"medians: ratio {ratio:.1e}, {few:g} and {most:g} kept{fitted}. The mean then misses "
            f"{coarse:.0%} and {fine:.1%} of the exact update",
            Verdict.NOT_TESTED,
        ),
        Claim(
            "With 200 observations, truncation at 99% keeps about 40 eigenvalues.",
            f"median {kept:g}{fitted}. The RMSE is then {truncated:.3f}, against {exact:.3f} "
            "untruncated",
            Verdict.NOT_TESTED,
        ),
    ]


def error_claims(study: Arrays, singular: Arrays) -> list[Claim]:
    gap = singular["gaps"].max()
    return [
        *(
            claim(
                f"`{scheme}` serves for a diagonal R, a non-diagonal R and clustered data (RMSE "
                "and spread within 10% of the exact inverse's, in both filters).",
                *(
                    tested_in_all(label, _over_exact(study[name], scheme), **within(1.1))
                    for name, label in (("error", "RMSE ratio"), ("spread", "spread ratio"))
                ),
            )
            for scheme in ("subspace", "low_rank")
        ),
        claim(
            "Pseudo-inversion deals with a singular C (observations given twice change no member "
            "by 1e-8, in three schemes and both filters).",
            fact(f"the largest change is {gap:.0e}", gap < 1e-8),
        ),
    ]


def additions(study: Arrays) -> list[Claim]:
    rounding = study["departure"][0, ..., _ROWS.index("subspace, untruncated")].max()
    label = "with R taken as diagonal, over that with the full R"
    return [
        claim(
            "With a diagonal R the subspace inversion loses nothing (untruncated, to 1e-8).",
            fact(f"off by {rounding:.0e} of the update", rounding < 1e-8),
        ),
        *(
            claim(
                f"The full R lowers the RMSE on the {network} network, in both filters.",
                tested_in_all(
                    f"RMSE {label}", _over_exact(study["error"][[n]], ASSUMED_DIAGONAL), above=1
                ),
            )
            for n, network in ((1, "regular"), (2, "clustered"))
        ),
        claim(
            "To ignore the correlations makes the spread too small, by 10% or more.",
            tested_in_all(
                f"spread {label}", _over_exact(study["spread"][1:], ASSUMED_DIAGONAL), below=0.9
            ),
        ),
    ]


def _over_exact(scores: Array, scheme: str) -> Matrix:
    """From (network, trial, filter, scheme), the trials' ratios for each network and filter."""
    ratios = scores[..., _ROWS.index(scheme)] / scores[..., _ROWS.index("exact")]
    return np.concatenate(ratios.swapaxes(1, 2))


def time_claims(study: Arrays, quick: bool) -> list[Claim]:
    """A quick run stops before the terms of higher order show, and so leaves them untested."""
    counts, seconds = study["counts"], dict(zip(timing.TIMED, study["seconds"], strict=True))
    claims = []
    for scheme, order, power in (
        ("pseudo", "m^3", 3),
        ("subspace, R a matrix", "m^2 N + m N^2", 2),
        ("low_rank", "m N^2", 1),
    ):
        slope, largest = growth(counts, seconds[scheme])
        measured = f"exponent {slope:.2f} up to m={largest}"
        claims.append(
            claim(
                f"The cost of `{scheme.split(',')[0]}` is {order} (the exponent of m rounds to "
                f"{power} over the three largest sizes).",
                Check(measured, Verdict.NOT_TESTED)
                if quick and power > 1
                else fact(measured, abs(slope - power) < 0.5),
            )
        )
    ratios = seconds["low_rank"] / seconds["low_rank, diagonal R"]
    last = np.flatnonzero(np.isfinite(ratios))[-1]
    return [
        *claims,
        claim(
            "There is no need to restrict the analysis to a diagonal R, as a full R is as "
            "efficient (`low_rank` under twice the time).",
            fact(
                f"{seconds['low_rank'][last]:.2f} s at m={counts[last]}, {ratios[last]:.2f} times "
                "that with a diagonal R",
                ratios[last] < 2,
            ),
        ),
    ]


def growth(counts: Vector, seconds: Vector) -> tuple[float, int]:
    """The exponent of a power law through the three largest counts timed, and the largest."""
    last = np.flatnonzero(np.isfinite(seconds))[-3:]
    return np.polyfit(np.log(counts[last]), np.log(seconds[last]), 1)[0], counts[last[-1]]


def _error_table(study: Arrays) -> str:
    error, spread = (study[name].mean(axis=1) for name in ("error", "spread"))
    rows = [
        [name, scheme, *map("{:.3f} ({:.3f})".format, error[:, f, s], spread[:, f, s])]
        for f, name in enumerate(FILTERS)
        for s, scheme in enumerate(_ROWS)
    ]
    return (
        f"RMSE (and spread) at the observed points, as means of {study['error'].shape[1]} trials. "
        "There are 200 observations with sigma = 0.5; a non-diagonal R has a correlation length "
        "of 20. Truncation is at 99%.\n\n" + markdown_table(("filter", "scheme", *NETWORKS), rows)
    )


def _time_table(study: Arrays) -> str:
    rows = [
        [count, *(f"{1e3 * value:.1f}" if np.isfinite(value) else "" for value in row)]
        for count, row in zip(study["counts"], study["seconds"].T, strict=True)
        if np.isfinite(row).any()
    ]
    return markdown_table(("m", *timing.TIMED), rows)


PAPER = Paper(
    "Evensen: Stable and fast inversion with large data sets and non-diagonal R",
    (),
    examine,
    studies={
        "five": examples.five_observations,
        "many": examples.many_observations,
        "errors": examples.correlated_errors,
        "singular": examples.singular_errors,
        "times": timing.analysis_times,
    },
)
