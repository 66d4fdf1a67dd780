"""The line of a run's summary that counts the launches of a program."""

import json

from daenkit.base.launches import in_words
from daenkit.results.reader import Result


def launches_row(result: Result) -> dict[str, str]:
    counts = result.attributes.get("launches")
    return {"launches": in_words(json.loads(counts))} if counts else {}
