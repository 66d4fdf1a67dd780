"""Lorenz 96: dx_n/dt = (x[n+1] - x[n-2]) x[n-1] - x[n] + F, which is model II with K = 1."""

from daenkit.base.settings import setting
from daenkit.models.lorenz2 import LorenzRing


class Lorenz96(LorenzRing):
    """Lorenz's one-scale model on a ring."""

    name = "lorenz96"

    size: int = setting(40, "Grid points on the ring.", at_least=4)
    forcing: float | list[float] = setting(8.0, "The forcing F, or one for each point.")
    forcing_error: float = setting(
        0.0, "The truth's forcing is F (1 + forcing_error z), z drawn once a twin.", at_least=0
    )

    @property
    def default_cutoff(self) -> float:
        return 14.56

    @property
    def default_indices(self) -> list[int]:
        """The last three of every five (Bardsley et al., eq. 12)."""
        return [index for index in range(self.size) if index % 5 >= 2]
