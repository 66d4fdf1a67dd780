"""The point that a run has reached, saved without pickle so that it resumes to the same bits."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daenkit.assimilation.belief import Belief
from daenkit.assimilation.packing import UNREADABLE, pack, unpack
from daenkit.base.arrays import Array
from daenkit.base.files import replacing
from daenkit.subspaces.subspace import Basis
from daenkit.twin.scorer import Tally
from daenkit.twin.world import Position


@dataclass(eq=False)
class Checkpoint:
    """It holds all that was computed from chaos, so that any processor can carry on from it."""

    statuses: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    """Of the finished repeats. From `cycles_done` on, the fields describe the repeat after them."""
    basis: Basis | None = None
    scales: Array | None = None
    endings: list[Array | None] = field(default_factory=list)
    """Packed, for the finished repeats whose ends the result is to hold."""
    token: str = ""
    """Names the attempt whose draft holds the values so far, at `offsets`."""
    offsets: dict[str, int] = field(default_factory=dict)
    cycles_done: int = 0
    belief: Belief | None = None
    tally: Tally | None = None
    position: Position | None = None
    rng_state: dict[str, Any] | None = None
    inflation_factor: float | None = None
    seconds: float = 0.0
    model_seconds: float = 0.0
    model_runs: int = 0

    def after(self, status: str, reason: str, ending: Array | None) -> "Checkpoint":
        """With one more repeat finished, and the next not begun."""
        finished = [*self.statuses, status], [*self.reasons, reason]
        return Checkpoint(*finished, self.basis, self.scales, [*self.endings, ending])

    def restarted(self) -> "Checkpoint":
        """Before the first cycle, with what all repeats share."""
        return Checkpoint(basis=self.basis, scales=self.scales)

    def save(self, path: Path, draft: Path) -> None:
        """Raises TypeError if the belief holds something that cannot be saved."""
        with replacing(path, draft) as file:
            pack(self, file, [Checkpoint, Tally, Position])

    @staticmethod
    def load(path: Path) -> "Checkpoint | None":
        """None if there is no usable checkpoint."""
        try:
            with open(path, "rb") as file:
                return unpack(file, [Checkpoint, Tally, Position])
        except UNREADABLE:
            return None
