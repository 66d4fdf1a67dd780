"""The few lines that sum one result up."""

import math

from daenkit.results.format import FAULTS
from daenkit.results.reader import Result


def run_summary(result: Result) -> str:
    settings, figures, repeats = result.settings, result.per_repeat, len(result.status)
    cycles, seconds = figures["cycles_done"].sum(), figures["seconds"].sum()
    rows = {
        **_accuracy(result),
        "status": status_text(result),
        **_reasons(result),
        "time": f"{seconds:.3g} s for {repeats} x {settings['cycles']} cycles "
        f"({1e3 * seconds / max(cycles, 1):.3g} ms a cycle, "
        f"{figures['model_runs'].sum():.0f} model runs)",
        "result": str(result.path),
    }
    return "\n".join([heading(result), *(f"{name:<11} {text}" for name, text in rows.items())])


def heading(result: Result) -> str:
    settings, shown = result.settings, ("model", "filter", "subspace", "r", "N_ens", "beta")
    return " ".join(f"{k}={settings[k]}" for k in shown if settings.get(k) is not None)


def _accuracy(result: Result) -> dict[str, str]:
    spread = f"spread {result.mean('spread'):.3g}"
    if set(result.status) == {"blew_up"}:
        return {}
    if "rmse" not in result:
        ratio = f"squared over expected {result.mean('innovation_ratio'):.3g}"
        return {"innovations": f"RMS {_with_error(result, 'innovation_rms')}   {ratio}   {spread}"}
    reference = f"{result.attributes['reference']} {result.mean('rmse_reference'):.3g}"
    return {"RMSE": f"{_with_error(result, 'rmse')}   {spread}   {reference}"}


def _with_error(result: Result, score: str) -> str:
    error = result.standard_error(score)
    return f"{result.mean(score):.3g}" + ("" if math.isnan(error) else f" +/- {error:.2g}")


def _reasons(result: Result) -> dict[str, str]:
    """The reason of the first repeat of each status but ok."""
    firsts = sorted(result.status.index(word) for word in set(result.status) - {"ok"})
    reasons = result.status_reasons if firsts else []
    return {f"  repeat {repeat}": reasons[repeat] for repeat in firsts if reasons[repeat]}


def status_text(result: Result) -> str:
    repeats, parts = len(result.status), []
    for word in FAULTS:
        if word != "blew_up" and (count := result.status.count(word)):
            parts.append(f"{word} in {count} of {repeats} repeats")
    if count := result.status.count("blew_up"):
        first = result.per_repeat["cycles_done"].min()
        parts.append(
            f"blew_up in {count} of {repeats} repeats, first after {first:.0f} cycles "
            "(left out of the means)"
        )
    return "; ".join(parts) or "ok"
