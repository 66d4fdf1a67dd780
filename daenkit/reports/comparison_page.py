"""The files of a comparison: its chart, its figures, and one web page that needs no other file."""

import base64
import io
from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from daenkit.base.version import VERSION
from daenkit.reports.comparison import Comparison, comparison_json
from daenkit.reports.contests import as_typed
from daenkit.reports.plot_comparison import cost_chart, spin_up_chart

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 68em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
.scores :is(th, td):nth-child(n+3):not(:last-child) { text-align: right }
img { max-width: 100% } code { overflow-wrap: anywhere }
"""


def write_files(comparison: Comparison, command: str) -> list[Path]:
    """The page, the chart and the JSON, in the comparison's folder."""
    chart = _png(cost_chart(comparison))
    contents = {
        "html": _page(comparison, command, chart).encode(errors="replace"),
        "png": chart,
        "json": comparison_json(comparison).encode(),
    }
    paths = [comparison.folder / f"comparison.{suffix}" for suffix in contents]
    for path, content in zip(paths, contents.values(), strict=True):
        path.write_bytes(content)
    return paths


def _page(comparison: Comparison, command: str, chart: bytes) -> str:
    rows = comparison.standings
    title = escape(f"Filters compared on model={rows[0].finalist.result.settings['model']}")
    tuning = [["filter", "trials", "best values", "the command that repeats its score"]]
    for row in rows:
        each = row.finalist
        tuning.append([row.label, str(each.trials), " ".join(as_typed(each.best)), each.command])
    absent = [*comparison.left_out, *(f"failed: {a}: {b}" for a, b in comparison.failed)]
    parts = [
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f"<style>{_STYLE}</style><h1>{title}</h1>",
        f"<p>daenkit {VERSION} made this page with <code>{escape(command)}</code>.</p>",
        _table(comparison.table, "scores"),
        f"<p>{escape(' '.join(comparison.method))}</p>",
        "<h2>Error against cost</h2><p>The grey line is the best score that each cost can buy. "
        "Times include the truth and the scores, and depend on the machine.</p>",
        _image(chart, "The score of each method against its model runs and its time"),
        "<h2>Spin-up</h2>",
        _image(_png(spin_up_chart(comparison)), "The error of each method through the cycles"),
        "<h2>Tuning</h2>",
        _table(tuning, "tuning"),
        *["<h2>Left out</h2>"] * bool(absent),
        *(f"<p>{escape(line)}</p>" for line in absent),
    ]
    return "\n".join([*parts, "</html>\n"])


def _table(rows: Sequence[Sequence[str]], kind: str) -> str:
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * (len(rows) - 1)], rows, strict=True)
    )
    return f'<table class="{kind}">' + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _image(png: bytes, meaning: str) -> str:
    return f'<img alt="{meaning}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _png(figure: Figure) -> bytes:
    with np.errstate(all="ignore"):
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
    return buffer.getvalue()
