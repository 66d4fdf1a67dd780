"""Solonen, Cui, Hakkarainen and Marzouk: every figure but the sketch in Figure 8."""

from daenkit.papers.paper import Evidence, Findings, Paper, Sweep
from daenkit.papers.solonen import charts, pictures
from daenkit.papers.solonen.letkf_comparison import letkf_comparison
from daenkit.papers.solonen.lorenz_claims import (
    LEAST_BETA,
    LorenzCurves,
    lorenz_additions,
    lorenz_claims,
)
from daenkit.papers.solonen.qg_additions import qg_additions, var3d_comparison
from daenkit.papers.solonen.qg_claims import QGCurves, qg_claims
from daenkit.papers.solonen.scores import CONVERGED, SIMILAR, curve, sweeps
from daenkit.papers.solonen.studies import lorenz_states, priors, qg_cost, qg_state
from daenkit.reports.figure import save_figure

_SHORT = "repeats=1 cycles=120 burn_in=70"
_COARSE = "model.size=24 obs.count=40 repeats=1 cycles=20"
_QUICK = {
    "bases": "",
    "ekf": f"{_SHORT} beta=0.01",
    "subspaces": f"{_SHORT} r=4,8,12,20 beta=0.1",
    "printed_gp": f"{_SHORT} r=4,8,12,20 beta=0.1",
    "smoothness_ekf": f"{_SHORT} K=5,65 beta=0.03",
    "smoothness_small": f"{_SHORT} K=5,65 r=8,20 beta=0.1",
    "smoothness_large": f"{_SHORT} K=5 r=85 beta=0.03",
    "full_rank": "cycles=10",
    "reduced_enkf": f"{_SHORT} r=4,12,30 N_ens=5,20,100 beta=0.03,0.1",
    "enkf": f"{_SHORT} N_ens=5,20,100 beta=0.01",
    "localised_enkf": f"{_SHORT} N_ens=5,20,100 beta=0.01 filter.cutoff=30",
    "letkf": f"{_SHORT} N_ens=5,20 filter.cutoff=45 filter.inflation=1.03",
    "letkf_large": f"{_SHORT} N_ens=100 beta=0.004",
    "qg_ekf": _COARSE,
    "qg_reduced_ekf": f"{_COARSE} r=20,30,50",
    "qg_ekf_beta": "obs.count=40 repeats=1 cycles=8 burn_in=4",
    "qg_beta": _COARSE,
    "qg_var3d": _COARSE,
    "qg_reduced_enkf": f"{_COARSE} N_ens=0,10,50",
    "qg_large_ensemble": _COARSE,
    "qg_enkf": f"{_COARSE} N_ens=10,50,200",
    "qg_localised_enkf": f"{_COARSE} N_ens=10,50 filter.cutoff=6",
    "qg_letkf_10": f"{_COARSE} filter.cutoff=2 filter.inflation=1",
    "qg_letkf_20": _COARSE,
    "qg_letkf_50": _COARSE,
}
"""Each sweep, with the overrides that shrink it."""
_TUNED: dict[str, tuple[str, ...]] = {
    "qg_letkf_20": ("filter.cutoff=4", "filter.inflation=1.1"),
    "qg_letkf_50": ("filter.cutoff=6", "filter.inflation=1.1"),
}
"""The best setting of each of these slow sweeps, which alone is run."""

_METHOD = f"""\
An error is the time mean of the analysis RMSE, and a single figure is its median over the twins. As
in the paper, Lorenz II is scored after 100 cycles and the QG model over all 400, spin-up included.
A twin that diverged stays in the median and is counted as lost. *Similar* means within
{SIMILAR - 1:.0%}. A filter *converges* if its error after the burn-in is under {CONVERGED:.0%} of
climatology's.

Each point is the best of the settings in its file under `conf/experiment/solonen/`, picked on the
twins that score it, which flatters it a little. On Lorenz II the paper's filters take their beta
from the paper's range, which starts at {LEAST_BETA}. The table beside the LETKF also lets the
localised EnKF go below that.

The paper gives no observation error for Lorenz II, and 0.5 is chosen. The filters' GP subspace has
the published length of 9.33, and a kernel that does not wrap round the ring. The QG model's
constants are recovered from ECMWF's OOPS. On it the full EKF and the LETKF take so long that they
have one twin each, and no comparison with them is conclusive. With 20 and 50 members the
LETKF runs only at a setting picked beforehand from its file."""


def examine(evidence: Evidence) -> Findings:
    lorenz, studies = LorenzCurves.of(evidence), evidence.studies
    qg, settled = (QGCurves.of(evidence, all_cycles) for all_cycles in (True, False))
    figures = {
        1: (
            "A prior on the x axis, carried by a random linear model, and the two ways to bring it "
            "back. Each line and the ellipse hold 95% of the probability.",
            pictures.prior_figure(studies["priors"]),
        ),
        2: ("States of Lorenz II.", pictures.states_figure(studies["lorenz_states"])),
        3: ("Cumulative energy of the snapshots.", pictures.energy_figure(lorenz.energy)),
        4: (
            "The first 16 vectors of each subspace, with the GP kernel as daenkit fits it.",
            pictures.bases_figure(lorenz.bases),
        ),
        5: ("Three subspaces and two centerings.", charts.subspaces_chart(lorenz)),
        6: ("The rougher the model, the larger the r.", charts.smoothness_chart(lorenz)),
        7: (
            "Ensemble filters on Lorenz II. The LETKF is not in the paper.",
            charts.ensembles_chart(lorenz.ensembles, "Lorenz II: 240 variables, 24 observed", 1.9),
        ),
        9: (
            "A true state of the QG model: potential vorticity in colour, the stream function in "
            "lines, and observations as dots.",
            pictures.qg_figure(studies["qg_state"]),
        ),
        10: ("Two centerings on the QG model.", charts.qg_chart(qg)),
        11: (
            "Ensemble filters on the QG model. With no members, the forecast covariance is Q.",
            charts.ensembles_chart(qg.ensembles, "The two-layer QG model", 4, qg.var3d),
        ),
    }
    comparisons = (
        letkf_comparison(
            "Lorenz II", lorenz.ensembles, curve(sweeps(evidence, "localised_enkf"), "N_ens")
        ),
        letkf_comparison(
            "the QG model after the burn-in", settled.ensembles, settled.ensembles.localised
        ),
    )
    return Findings(
        claims=lorenz_claims(lorenz, studies) + qg_claims(qg, settled, studies["qg_cost"]),
        sections={"Method": _METHOD},
        additions=lorenz_additions(lorenz) + qg_additions(qg, settled),
        added_sections={
            "Against a tuned LETKF": "\n\n".join(comparisons),
            "Against 3D-Var on the QG model": var3d_comparison(settled),
        },
        figures={
            f"Figure {number}. {text}": save_figure(figure, evidence.folder / f"figure{number}.png")
            for number, (text, figure) in figures.items()
        },
    )


PAPER = Paper(
    "Solonen, Cui, Hakkarainen and Marzouk: On dimension reduction in Gaussian filters",
    [
        Sweep(f"solonen/{name}", tuple(quick.split()), _TUNED.get(name, ()))
        for name, quick in _QUICK.items()
    ],
    examine,
    studies={study.__name__: study for study in (priors, lorenz_states, qg_state, qg_cost)},
)
