"""What `daenkit reproduce` needs to know of a paper, and the report that it writes."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from daenkit.base.cache import Arrays
from daenkit.papers.verdicts import THE_TEST, Claim, Verdict
from daenkit.results.reader import Result


class Sweep(NamedTuple):
    """An ordinary sweep in conf/experiment/."""

    experiment: str
    quick: tuple[str, ...] | None = ()
    """The overrides that shrink it under --quick; None leaves it out."""
    always: tuple[str, ...] = ()
    """Overrides for every run, as where the paper's form of a method is not the default."""


@dataclass(frozen=True)
class Evidence:
    """What the runs produced."""

    results: dict[str, list[Result]]
    """By experiment name. A sweep that was left out has an empty list."""
    studies: dict[str, Arrays]
    folder: Path
    """Where the figures go."""
    quick: bool


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    """What the paper itself says."""
    figures: dict[str, Path] = field(default_factory=dict)
    """By caption."""
    sections: dict[str, str] = field(default_factory=dict)
    """Further Markdown, by heading."""
    additions: list[Claim] = field(default_factory=list)
    """What daenkit asks beyond the paper. Their verdicts are not counted as the paper's."""
    added_sections: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Paper:
    title: str
    sweeps: Sequence[Sweep]
    examine: Callable[[Evidence], Findings]
    studies: dict[str, Callable[[bool], Arrays]] = field(default_factory=dict)
    """Experiments that are not twin runs. Each is told whether to be quick."""


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def claims_text(claims: Sequence[Claim]) -> str:
    """The paper's claims, and how many have each verdict."""
    counts = Counter(claim.verdict for claim in claims)
    order = (Verdict.HOLDS, Verdict.FAILS, Verdict.INCONCLUSIVE, Verdict.NOT_TESTED)
    tally = "; ".join(f"{verdict.value}: {counts[verdict]}" for verdict in order)
    return f"{_table('The paper says', claims)}\n\nOf these {len(claims)} claims, {tally}."


def additions_text(additions: Sequence[Claim]) -> str:
    return _table("daenkit's own statement, not the paper's", additions)


def _table(heading: str, claims: Sequence[Claim]) -> str:
    rows = [
        (says, measured, f"**{verdict.value}**" if verdict is Verdict.FAILS else verdict.value)
        for says, measured, verdict in claims
    ]
    return markdown_table((heading, "This run measured", "Verdict"), rows)


QUICK_NOTICE = (
    "This is a --quick run: a smaller set-up than the paper's, with few twins. Its verdicts are "
    "only a hint, and many are inconclusive."
)


def markdown_report(paper: Paper, findings: Findings, quick: bool) -> str:
    parts = [f"# {paper.title}", *[QUICK_NOTICE] * quick]
    parts += ["## The paper's claims", claims_text(findings.claims)]
    for heading, text in {"How a claim is judged": THE_TEST, **findings.sections}.items():
        parts += [f"## {heading}", text]
    parts += ["## What daenkit adds", additions_text(findings.additions)]
    for heading, text in findings.added_sections.items():
        parts += [f"### {heading}", text]
    parts.append("## Figures")
    for caption, path in findings.figures.items():
        parts += [f"![{path.stem}]({path.name})", caption]
    return "\n\n".join(parts) + "\n"
