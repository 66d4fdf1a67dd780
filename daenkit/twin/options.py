"""The parts of an experiment that are neither model, network, filter nor subspace."""

from typing import Literal

from daenkit.base.settings import Component, late_value, setting

DEFAULT_BURN_IN = 100


class Save(Component):
    """What a result file holds beside traces and scores."""

    group = "save"

    fields: bool = setting(True, "Keep the truth, means, variances, observations and basis.")
    ensembles: Literal["all", "last", "none"] | int | None = setting(
        None,
        "Which analysis ensembles to keep; a number keeps every n-th. null is last, or none "
        "under save.fields=false.",
        at_least=1,
    )
    state: bool | None = setting(
        None,
        "Keep all that prior.result needs to go on from the last analysis. null does so with the "
        "fields, up to 64 MB.",
        late=True,
    )

    def __post_init__(self) -> None:
        if self.ensembles is None or isinstance(self.ensembles, bool):
            keep = self.fields if self.ensembles is None else self.ensembles
            object.__setattr__(self, "ensembles", "last" if keep else "none")
        super().__post_init__()

    def keeps_state(self, size: int) -> bool:
        """Whether last states of `size` bytes in all are kept."""
        wanted = late_value(self, "state")
        return self.fields and size <= 64 << 20 if wanted is None else bool(wanted)

    def ensemble_cycles(self, cycles: int) -> range:
        """The cycles, from 0, whose members are kept."""
        if isinstance(self.ensembles, int):
            return range(self.ensembles - 1, cycles, self.ensembles)
        first = {"all": 0, "last": cycles - 1, "none": cycles}[str(self.ensembles)]
        return range(first, cycles)


class Skill(Component):
    """Free forecasts launched from analyses after the burn-in (Bardsley et al., eqs. 14, 15)."""

    group = "skill"

    horizon: int = setting(0, "The longest lead, in cycles. 0 makes no forecasts.", at_least=0)
    every: int = setting(4, "Cycles between launches.", at_least=1)

    def unused(self) -> set[str]:
        return set() if self.horizon else {"every"}
