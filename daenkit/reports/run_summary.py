"""The few lines that sum one result up."""

import math

import numpy as np

from daenkit.reports.launches import launches_row
from daenkit.reports.replicates import Pool
from daenkit.results.format import FAULTS
from daenkit.results.named import stand_apart
from daenkit.results.reader import Result


def run_summary(result: Result) -> str:
    settings, figures, repeats = result.settings, result.per_repeat, len(result.status)
    cycles, seconds = figures["cycles_done"].sum(), figures["seconds"].sum()
    rows = {
        **_rejections(result),
        **_clips(result),
        "status": status_text(result),
        **_reasons(result),
        "time": f"{seconds:.3g} s for {repeats} x {settings['cycles']} cycles "
        f"({1e3 * seconds / max(cycles, 1):.3g} ms a cycle, "
        f"{figures['model_runs'].sum():.0f} model runs)",
        **launches_row(result),
        "result": str(result.path),
    }
    lines = [f"{name:<11} {text}" for name, text in rows.items()]
    if set(result.status) != {"blew_up"}:
        lines = [*_aligned(_accuracy(result)), *_withheld(result), *_estimates(result), *lines]
    return "\n".join([heading(result), *lines])


def heading(result: Result) -> str:
    settings, shown = result.settings, ("model", "filter", "subspace", "r", "N_ens", "beta")
    return " ".join(f"{k}={settings[k]}" for k in shown if settings.get(k) is not None)


def estimate_text(mean: float, spread: float) -> str:
    """With as many digits as the spread gives a meaning to."""
    digits = 2 + math.log10(abs(mean) / spread) if 0 < spread < abs(mean) < math.inf else 0
    return f"{mean:.{int(min(max(digits, 4), 12))}g} +/- {spread:.2g}"


def _accuracy(result: Result) -> list[list[str]]:
    """The cells of the pooled line, and of a line for each variable."""
    variables = result.model_variables
    reference = result.attributes["reference"] if "rmse" in result else None
    rows = [["RMSE" if reference else "innovations", *_scores(result, "", reference)]]
    if any(variable.declared for variable in variables):
        rows[0].append("(in scaled units)")
    for variable in variables if stand_apart(variables) else ():
        label = variable.with_units(f"  {variable.name}")
        rows.append([label, *_scores(result, f".{variable.name}", reference)])
    return rows + _smoothed(result)


def _smoothed(result: Result) -> list[list[str]]:
    if "spread_smoothed" not in result:
        return []
    spread, variables = f"spread {result.mean('spread_smoothed'):.3g}", result.model_variables
    if "rmse" not in result:
        return [["smoothed", "", "", spread]]
    rows = [["smoothed", _with_error(result, "rmse_smoothed"), spread]]
    for v in variables if stand_apart(variables) else ():
        rows.append([v.with_units(f"  {v.name}"), _with_error(result, f"rmse_smoothed.{v.name}")])
    return rows


def _scores(result: Result, which: str, reference: str | None) -> list[str]:
    spread = f"spread {result.mean(f'spread{which}'):.3g}"
    if reference:
        without_data = f"{reference} {result.mean(f'rmse_reference{which}'):.3g}"
        return [_with_error(result, f"rmse{which}"), spread, without_data]
    if f"mean_innovation_rms{which}" not in result.per_repeat:
        return ["", "", spread]
    ratio = result.mean(f"innovation_ratio{which}")
    if which and math.isnan(ratio):
        return ["not observed", "", spread]
    rms = _with_error(result, f"innovation_rms{which}")
    return [f"RMS {rms}", f"squared over expected {ratio:.3g}", spread]


def _withheld(result: Result) -> list[str]:
    if "withheld_rms" not in result:
        return []
    if math.isnan(result.mean("withheld_rms")):
        return _aligned([["withheld", "no value after the burn-in"]])
    count = result.mean("withheld_count") * (result.config["cycles"] - result.config["burn_in"])
    cells = [
        f"RMS {_with_error(result, 'withheld_rms')}",
        f"squared over expected {result.mean('withheld_ratio'):.3g}",
        f"mean {result.mean('withheld_mean'):.3g}",
        f"of {count:.0f} value{'s' * (round(count) != 1)}" + " a repeat" * (len(result.status) > 1),
    ]
    is_scaled = any(variable.declared for variable in result.model_variables)
    return _aligned([["withheld", *cells, *["(in scaled units)"] * is_scaled]])


def _rejections(result: Result) -> dict[str, str]:
    pool = Pool([result])
    count, used = (pool.average(f"total_obs_{name}") for name in ("rejected", "count"))
    if math.isnan(count):
        return {}
    values = f"{count:.7g} of {count + used:.0f} values" + " a repeat" * (len(result.status) > 1)
    return {"rejected": values + (f" ({100 * count / (count + used):.3g}%)" if count else "")}


def _estimates(result: Result) -> list[str]:
    if "parameter" not in result:
        return []
    pool, truths, rows = Pool([result]), result["parameter_truth"], []
    for name, truth in zip(result["parameter"], truths, strict=True):
        means = pool.finished(f"parameter_mean.{name}")
        last = (pool.average(f"parameter_{kind}.{name}") for kind in ("mean", "spread"))
        rows.append([f"  {name}", estimate_text(*last)])
        if np.isfinite(truths).any():  # A truth with its own model may lack some of them.
            rows[-1].append(f"truth {truth:.10g}" * math.isfinite(truth))
        rows[-1] += [f"scatter {means.std(ddof=1):.2g}"] if len(means) > 1 else []
    count = sum(word != "blew_up" for word in result.status)
    title = "after the last cycle" + f", as means over {count} repeats" * (count > 1)
    return [f"{'parameters':<11} {title}", *_aligned(rows)]


def _clips(result: Result) -> dict[str, str]:
    # Without bounds, a trace of this name is a filter's own.
    is_bounded = "parameter" in result or any(v.declared for v in result.model_variables)
    clips = result["clipped"] if is_bounded and "clipped" in result else np.zeros(0)
    if not (count := np.nansum(clips)):
        return {}
    cycles = f"{np.sum(clips > 0)} of {np.isfinite(clips).sum()} cycles"
    return {"clipped": f"{count:.0f} number{'s' * int(count > 1)} moved onto a bound, in {cycles}"}


def _aligned(rows: list[list[str]]) -> list[str]:
    """Each row is a label and its cells."""
    widths = [max(len(row[k]) for row in rows if k < len(row)) for k in range(len(rows[0]))]
    return [
        f"{label:<{max(11, widths[0])}} {'   '.join(map(str.ljust, cells, widths[1:]))}".rstrip()
        for label, *cells in rows
    ]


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
