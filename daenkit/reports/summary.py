"""Results side by side, a row each."""

from collections.abc import Sequence

from daenkit.results.reader import Result


def summary_table(results: Sequence[Result]) -> str:
    """A plain-text table with the settings that vary and the main scores."""
    settings = [result.settings for result in results]
    keys = list(dict.fromkeys(key for each in settings for key in each))
    varying = [key for key in keys if len({repr(s[key]) for s in settings if key in s}) > 1]
    rows = [[*varying, "rmse", "spread", "not ok"]]
    for result, each in zip(results, settings, strict=True):
        scores = [f"{result.mean(name):.3g}" for name in ("rmse", "spread")]
        lost = sum(status != "ok" for status in result.status)
        rows.append([*(str(each.get(key, "")) for key in varying), *scores, str(lost)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
