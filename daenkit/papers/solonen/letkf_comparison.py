"""The reduced EnKF beside a tuned LETKF, which Solonen et al. do not compare with."""

from daenkit.papers.paper import markdown_table
from daenkit.papers.score import Score
from daenkit.papers.solonen.scores import Curve, Ensembles, ratios
from daenkit.papers.verdicts import Median, Verdict, within

_TIE = 1.05
_OUTCOMES = {"ties": within(_TIE), "wins": {"below": 1.0}, "loses": {"above": 1.0}}
_UNDECIDED = "is not shown to win, tie or lose"


def letkf_comparison(name: str, curves: Ensembles, localised: Curve) -> str:
    """Who wins at each ensemble size on the model `name`, and a table of the tuned settings."""
    excess = {N: Median.of(each) for N, each in ratios(curves.letkf, curves.best_reduced).items()}
    outcomes = {N: _outcome(ratio) for N, ratio in excess.items()}
    phrases = [
        f"{verb} at N_ens={', '.join(sizes)}"
        for verb in ("wins", "ties", "loses", _UNDECIDED)
        if (sizes := [str(N) for N, outcome in outcomes.items() if outcome == verb])
    ]
    rows = [
        (
            N,
            _tuned(curves.best_reduced[N], "r", "beta"),
            _tuned(curves.letkf[N], "beta", "filter.cutoff", "filter.inflation"),
            ratio,
            _tuned(localised[N], "beta", "filter.cutoff"),
        )
        for N, ratio in excess.items()
    ]
    header = ("N_ens", "reduced EnKF", "LETKF", "LETKF over reduced", "localised EnKF")
    return (
        f"On {name}, against the reduced EnKF at its best r, the LETKF {'; '.join(phrases)}. "
        f"A tie is a ratio within {_TIE - 1:.0%}.\n\n{markdown_table(header, rows)}"
    )


def _outcome(ratio: Median) -> str:
    shown = (verb for verb, bounds in _OUTCOMES.items() if ratio.verdict(**bounds) is Verdict.HOLDS)
    return next(shown, _UNDECIDED)


def _tuned(score: Score, *keys: str) -> str:
    settings = score.result.settings
    return f"{score} at " + ", ".join(f"{k.removeprefix('filter.')}={settings[k]:g}" for k in keys)
