"""What came of a comparison, in words, as a table and as JSON."""

import json
import math
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from daenkit.reports.standings import FEWEST_PAIRS, LEVEL, Design, Standing
from daenkit.reports.steady_scores import SETTLED
from daenkit.results.reader import Result


@dataclass(frozen=True)
class Comparison:
    standings: list[Standing]
    design: Design
    trials: int
    folder: Path
    left_out: list[str]
    """Each method that has no standing, and why."""
    failed: list[tuple[str, str]]
    """The label of each job that failed, and why."""

    @property
    def table(self) -> list[list[str]]:
        """The heading, and a row for each method."""
        is_scaled = "." not in self.design.score and self.design.score != "log_likelihood"
        is_scaled &= any(v.declared for v in self.standings[0].finalist.result.model_variables)
        heading = ["place", "filter", self.design.score + " (scaled)" * is_scaled, "+/-"]
        rows = [[*heading, "spread/error", "spin-up", "runs/cycle", "ms/cycle", "notes"]]
        for row in self.standings:
            figures = row.figures
            training = [f"trained on {figures['training_runs']:.0f} runs"]
            cells = [
                f"{row.place}{' tie' * row.is_tied}",
                row.label,
                _number(figures["score"], "#.4g"),
                _number(figures["score_high"] - figures["score"], "#.2g"),
                _number(figures["spread_over_error"], ".2f"),
                _number(figures["spin_up_cycles"], ".0f"),
                _number(figures["model_runs_per_cycle"], ".0f"),
                _number(figures["ms_per_cycle"], ".2f"),
                "; ".join(row.notes + training * bool(figures["training_runs"])),
            ]
            rows.append(cells)
        return rows

    @property
    def method(self) -> list[str]:
        """The sentences that say what the table's figures are."""
        design, (_, first, end) = self.design, self.design.steady[0]
        if design.is_twin:
            count = len(design.tuning)
            source = (
                f"Each method had up to {self.trials} trials on {count} twin{'s' * (count > 1)}, "
                f"and is scored on cycles {first + 1} to {end} of {len(design.steady)} other "
                "twins, the same for all."
            )
        else:
            source = (
                f"Each method had up to {self.trials} trials on cycles {design.burn_in + 1} to "
                f"{first}, and is scored on cycles {first + 1} to {end}, in {len(design.pairs)} "
                "blocks that are taken as independent."
            )
        sentences = [
            source,
            f"The +/- gives a 95% interval. A tie means that a paired signed-rank test at "
            f"{LEVEL:.0%} cannot tell a method from the first of its place.",
            f"The spin-up is the cycles until the error first comes within {SETTLED - 1:.0%} of "
            "its steady value.",
        ]
        if (pairs := max(np.isfinite(row.samples).sum() for row in self.standings)) < FEWEST_PAIRS:
            sentences.append(
                f"The test needs {FEWEST_PAIRS} {'twins' if design.is_twin else 'blocks'} with a "
                f"score and has {pairs}, so these ties say nothing."
            )
        if "rmse" not in self.standings[0].finalist.result:
            sentences.append(
                "Without a truth, spread/error is the misfits' expected size over their own."
            )
        results = [row.finalist.result for row in self.standings]
        if design.score == "innovation_rms" and "rejected_innovation" in results[0]:
            sentences.append(
                "The score counts the values that obs.reject dropped, but for as many as every "
                "method dropped, so it can exceed the innovation_rms that a command prints."
            )
        if design.score == "log_likelihood" and len(set(map(_is_local, results))) > 1:
            sentences.append(
                "The likelihood of a filter with a cutoff, and of spectral_enkf, takes the "
                "observations one at a time, and so gets no credit for their correlations."
            )
        if self._shares_a_truth:
            sentences.append(
                "All twins share one truth, on which the methods were also tuned, so the intervals "
                "and ties hold for that truth alone. Unless it comes from a file, "
                "model.initial_variance gives each twin its own."
            )
        if any(row.is_falling for row in self.standings):
            sentences.append(
                "An error that is still falling needs more cycles to show its steady value."
            )
        return sentences

    @property
    def _shares_a_truth(self) -> bool:
        figures = self.standings[0].finalist.result.per_repeat
        references = list(figures.get("mean_rmse_reference", ()))
        return len(set(references)) < len(references)


def _is_local(result: Result) -> bool:
    return (
        bool(result.settings.get("filter.cutoff")) or result.settings["filter"] == "spectral_enkf"
    )


def comparison_text(comparison: Comparison) -> str:
    table = comparison.table
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    sides = [str.ljust, str.ljust, *[str.rjust] * (len(widths) - 3), str.ljust]
    lines = ["  ".join(map(lambda f, c, w: f(c, w), sides, row, widths)).rstrip() for row in table]
    lines += ["", textwrap.fill(" ".join(comparison.method), 100), ""]
    rows = [row for row in comparison.standings if row.finalist.best or row.place == 1]
    lines += ["These commands repeat each method at its best:"]
    return "\n".join([*lines, *(f"  {row.finalist.command}" for row in rows)])


def comparison_json(comparison: Comparison) -> str:
    return json.dumps([_record(row) for row in comparison.standings], indent=1, allow_nan=False)


def _record(row: Standing) -> dict[str, Any]:
    finalist = row.finalist
    return {
        "filter": finalist.name,
        **{key: finalist.result.settings.get(key) for key in ("N_ens", "r")},
        "listed": finalist.listed,
        "best": finalist.best,
        "edges": finalist.edges,
        "trials": finalist.trials,
        "place": row.place,
        "tie": row.is_tied,
        "by": row.design.score,
        **{name: value if math.isfinite(value) else None for name, value in row.figures.items()},
        "still_falling": row.is_falling,
        "repeats": len(finalist.result.status),
        **row.faults,
        "command": finalist.command,
        "file": str(finalist.result.path),
    }


def _number(value: float, form: str) -> str:
    if not math.isfinite(value):
        return "-"
    if abs(value) >= 1e6:
        return f"{value:.2g}"
    text = format(value, form)
    return f"{float(text):.0f}" if "e+" in text else text.removesuffix(".")
