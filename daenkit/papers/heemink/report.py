"""Heemink, Verlaan and Segers: Variance reduced ensemble Kalman filtering."""

import numpy as np

from daenkit.papers.heemink import figures as draw
from daenkit.papers.heemink.claims import CRITERIA, PUBLISHED, additions, claims
from daenkit.papers.heemink.runs import METHODS, Runs, collect, run_of
from daenkit.papers.heemink.studies import flow, spectrum
from daenkit.papers.paper import Evidence, Findings, Paper, Sweep, markdown_table
from daenkit.reports.figure import save_figure

_FEW = "repeats=5"
_PRINTED = ("filter.side=positive",)
_SCORED = (
    Sweep("heemink/free", (_FEW,)),
    Sweep("heemink/enkf", (_FEW, "N_ens=10,20,30,50")),
    Sweep("heemink/rrsqrt", (_FEW, "r=10,20,30"), _PRINTED),
    Sweep("heemink/hybrids", (_FEW, "r=5,15,25"), _PRINTED),
    Sweep("heemink/projected", (_FEW, "r=5,15"), _PRINTED),
)
_FULL_RANK = Sweep("heemink/full_rank", (_FEW, "r=80"))
_FEW_MODES = Sweep("heemink/few_modes", (_FEW,), _PRINTED)
_RANDOM_SIDE = Sweep("heemink/random_side", (_FEW,))
_FIELDS = tuple(Sweep(f"heemink/{name}", (), _PRINTED) for name in ("fields", "hybrid_fields"))


def examine(evidence: Evidence) -> Findings:
    results, sites = evidence.results, evidence.studies["flow"]
    eigenvalues = evidence.studies["spectrum"]["eigenvalues"]
    scored = (result for sweep in _SCORED for result in results[sweep.experiment])
    (full_rank,), (few_modes,) = results[_FULL_RANK.experiment], results[_FEW_MODES.experiment]
    runs = collect(scored, full_rank)
    random_side = collect(results[_RANDOM_SIDE.experiment], full_rank)
    fields = {r.settings["filter"]: r for sweep in _FIELDS for r in results[sweep.experiment]}
    at_the_end = "of the first twin at the last step, with contours at 1, 2, 3 and so on."
    figures = {
        "figure_01": (
            "Figure 1. The function of section 2 and its control variate.",
            draw.example_figure(),
        ),
        "figure_02": ("Figure 2. The velocity field.", draw.velocity_figure(sites)),
        "figure_03_04": (
            f"Figures 3 and 4. The run with steady emissions and the truth {at_the_end}",
            draw.truth_figure(fields["free"], sites),
        ),
        "figure_05_06": (
            f"Figures 5 and 6. The EnKF's and RRSQRT's estimates {at_the_end}",
            draw.estimates_figure([fields["enkf"], fields["rrsqrt"]], sites),
        ),
        "figure_07": (
            "Figure 7. Eigenvalues of RRSQRT's last analysis covariance.",
            draw.spectrum_figure(eigenvalues),
        ),
        "figure_08_09": (
            f"Figures 8 and 9. The hybrids' estimates {at_the_end}",
            draw.estimates_figure([fields["poenkf"], fields["coffee"]], sites),
        ),
        "figure_10": (
            "Figure 10. Error against cost; the hybrids have five members. The model is so cheap "
            "that the seconds are mostly algebra and scoring, and they vary with the machine's "
            "load. The claims therefore count model runs.",
            draw.cost_figure(runs),
        ),
    }
    return Findings(
        claims(runs, run_of(few_modes), eigenvalues),
        {
            caption: save_figure(figure, evidence.folder / f"{name}.png")
            for name, (caption, figure) in figures.items()
        },
        {
            "The published values beside ours": published_table(runs),
            "Median RMS by size": size_table(runs),
            "Criteria": CRITERIA,
        },
        additions(runs, random_side),
        {"Median RMS with a random side": size_table(random_side)},
    )


def published_table(runs: Runs) -> str:
    rows = []
    for (method, size), published in PUBLISHED.items():
        run = runs[method][size]
        ours = (np.median(run.rms), run.rms.min(), run.rms.max())
        rows.append([run.label, published, *(f"{value:.3f}" for value in ours), len(run.rms)])
    return markdown_table(("RMS", "published", "median", "least", "most", "twins"), rows)


def size_table(runs: Runs) -> str:
    def cell(method: str, size: int) -> str:
        return f"{np.median(runs[method][size].rms):.3f}" if size in runs[method] else ""

    methods = [method for method in METHODS if method in runs]
    sizes = sorted({size for method in methods for size in runs[method]})
    rows = ([size, *(cell(method, size) for method in methods)] for size in sizes)
    return markdown_table(("modes plus members", *methods), rows)


PAPER = Paper(
    title="Heemink, Verlaan and Segers: Variance reduced ensemble Kalman filtering",
    sweeps=(*_SCORED, _FULL_RANK, _FEW_MODES, _RANDOM_SIDE, *_FIELDS),
    examine=examine,
    studies={"flow": flow, "spectrum": spectrum},
)
