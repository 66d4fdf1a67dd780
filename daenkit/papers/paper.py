"""What `daenkit reproduce` needs to know of a paper, and the report that it writes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from daenkit.base.cache import Arrays
from daenkit.results.reader import Result


class Sweep(NamedTuple):
    """An ordinary sweep in conf/experiment/."""

    experiment: str
    quick: tuple[str, ...] | None = ()
    """The overrides that shrink it under --quick; None leaves it out."""


class Claim(NamedTuple):
    says: str
    measured: str
    holds: bool | None
    """None if this run cannot tell."""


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
    figures: dict[str, Path] = field(default_factory=dict)
    """By caption."""
    sections: dict[str, str] = field(default_factory=dict)
    """Further Markdown, by heading."""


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


def claims_table(claims: Iterable[Claim]) -> str:
    verdicts = {True: "holds", False: "**does not hold**", None: "not tested"}
    rows = [
        (c.says, c.measured, verdicts[c.holds if c.holds is None else bool(c.holds)])
        for c in claims
    ]
    return markdown_table(("The paper says", "This run measured", "Verdict"), rows)


QUICK_NOTICE = (
    "This is a --quick run: a smaller set-up than the paper's, so its verdicts are only a hint."
)


def markdown_report(paper: Paper, findings: Findings, quick: bool) -> str:
    parts = [
        f"# {paper.title}",
        *[QUICK_NOTICE] * quick,
        "## Claims",
        claims_table(findings.claims),
    ]
    for heading, text in findings.sections.items():
        parts += [f"## {heading}", text]
    parts.append("## Figures")
    for caption, path in findings.figures.items():
        parts += [f"![{path.stem}]({path.name})", caption]
    return "\n\n".join(parts) + "\n"
