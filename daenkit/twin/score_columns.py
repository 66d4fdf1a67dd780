"""Which scores an experiment has in each cycle, and how each is averaged over time."""

import numpy as np

from daenkit.base.settings import late_value
from daenkit.models.model import variables_of
from daenkit.observations.file import has_flags
from daenkit.twin.experiment import Experiment
from daenkit.twin.scores import BLIND_SCORES, TRUTH_SCORES, WITHHELD_SCORES
from daenkit.twin.variable_scores import variable_scores

_BY_OBSERVATION = {
    **dict.fromkeys(("innovation_mean", "innovation_rms", "innovation_ratio"), "obs_count"),
    **dict.fromkeys(("withheld_mean", "withheld_rms", "withheld_ratio"), "withheld_count"),
}
"""Their time means are over all observations, so a cycle weighs as much as it has of those."""


class Columns:
    """A cycle's row holds each of `names`, and then each score of the variables."""

    def __init__(self, experiment: Experiment) -> None:
        frame, obs, diagnostics = experiment.frame, experiment.obs, experiment.filter.diagnostics
        self.has_clips = bool(frame and len(frame.model.members.limits.bounded))
        self.has_rejections = bool(late_value(obs, "reject")) or has_flags(obs)
        self.has_withheld = bool(late_value(obs, "withhold"))
        self.has_likelihood = "log_likelihood" not in diagnostics
        """A user's filter may keep a trace of that name for itself."""
        self.names = (
            *TRUTH_SCORES * experiment.has_truth,
            *BLIND_SCORES,
            *("log_likelihood",) * self.has_likelihood,
            *diagnostics,
            *("clipped",) * self.has_clips,
            *("obs_rejected",) * self.has_rejections,
            *WITHHELD_SCORES * self.has_withheld,
        )
        self.by_variable = self._of_variables(experiment)
        self.width = max([len(self.names), *(part.stop for part in self.by_variable.values())])
        self.may_lack = np.zeros(self.width, dtype=bool)
        """Whether a column is undefined in some cycles by its nature."""
        self.may_lack[: len(self.names)] = np.isin(self.names, ("relative_error", *diagnostics))
        sets = [{name: [k] for k, name in enumerate(self.names)}]
        if "obs_count" in self.by_variable:
            sets.append({k: list(range(self.width)[part]) for k, part in self.by_variable.items()})
        found = [(each, name) for each in sets for name in _BY_OBSERVATION if name in each]
        self.pooled = [k for each, name in found for k in each[name]]
        self.counts = [k for each, name in found for k in each[_BY_OBSERVATION[name]]]
        """The column of the weight of each of `pooled`."""
        self.rms = [k for each, name in found if name.endswith("_rms") for k in each[name]]

    def _of_variables(self, experiment: Experiment) -> dict[str, slice]:
        """The scores of a single variable that is not scaled are those of the whole state."""
        variables, first = variables_of(experiment.model), len(self.names)
        scores, count = variable_scores(variables, experiment.has_truth), len(variables)
        if count == 1 and not variables.declared:
            return {name: slice(k := self.names.index(name), k + 1) for name in scores}
        starts = {name: first + k * count for k, name in enumerate(scores)}
        return {name: slice(start, start + count) for name, start in starts.items()}
