"""How far a config may unfold. Past these limits a slip would take all the time or memory."""

import itertools
import re

MOST_JOBS = 100_000
DEEPEST = 32
"""Levels of lists, sections and brackets. Hydra and OmegaConf recurse many times for each."""

TOO_DEEP = f"is nested more than {DEEPEST} levels deep. Check its brackets, or flatten it."


def bracket_depth(text: str) -> int:
    steps = (1 if bracket in "([{" else -1 for bracket in re.findall(r"[][(){}]", text))
    return max(itertools.accumulate(steps, lambda depth, step: max(0, depth + step), initial=0))


def most_unfolded(written: int) -> int:
    """The values that `written` ones may grow to, so that even a long list can be reused."""
    return 50_000 + 5 * written


def weight(text: str) -> int:
    """The number of values that a text counts as."""
    return 1 + len(text) // 32


def shortened(text: str) -> str:
    """`text`, cut to fit in a message."""
    return text if len(text) <= 120 else f"{text[:100]}..."
