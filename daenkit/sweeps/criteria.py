"""The scores by which set-ups can be picked, and when each means what it seems to."""

from daenkit.assimilation.smoother import Smoother
from daenkit.base.errors import InputError
from daenkit.base.settings import late_value
from daenkit.models.model import variables_of
from daenkit.reports.ranking import needs_truth
from daenkit.twin.experiment import Experiment

_SCORES = {
    "rmse": "rmse",
    **dict.fromkeys(("smoothed", "rmse_smoothed"), "rmse_smoothed"),
    **dict.fromkeys(("innovations", "innovation_rms"), "innovation_rms"),
    **dict.fromkeys(("withheld", "withheld_rms"), "withheld_rms"),
    **dict.fromkeys(("likelihood", "log_likelihood"), "log_likelihood"),
    **dict.fromkeys(("crps", "crps_fair"), "crps_fair"),
}


def score_by(by: str, experiment: Experiment) -> str:
    """The score that `--by` asks for, if the result of `experiment` will have it."""
    kind, dot, name = by.partition(".")
    if kind not in _SCORES or (
        dot and (not name or not _SCORES[kind].startswith(("rmse", "inno")))
    ):
        raise InputError(
            f"--by {by} is not a score to pick by. Give rmse, crps, smoothed, withheld, "
            "likelihood or innovations, or for one variable rmse.NAME or innovations.NAME."
        )
    kind = _SCORES[kind]
    if kind == "rmse_smoothed" and not isinstance(experiment.filter, Smoother):
        raise InputError(f"--by {by}: {experiment.filter} is no smoother. Use --by rmse.")
    if needs_truth(kind) and not experiment.has_truth:
        raise InputError(
            f"--by {by} needs a truth, and real observations have none. "
            f"Use --by innovations{dot}{name}."
        )
    if kind in experiment.filter.diagnostics:
        raise InputError(
            f"--by {by}: {experiment.filter} keeps a trace of its own as {kind}. Rename it, or "
            "use --by innovations."
        )
    if kind.startswith("withheld") and not late_value(experiment.obs, "withhold"):
        raise InputError(
            f"--by {by} scores on observations that the filter never saw, and none is kept from "
            "it. Add obs.withhold=0.2, or use --by innovations."
        )
    if name and not needs_truth(kind) and late_value(experiment.obs, "reject"):
        raise InputError(
            f"--by {by} leaves out what obs.reject drops, so rejecting more would win. Use --by "
            "innovations, which counts it, or --by withheld."
        )
    if name:
        variables = variables_of(experiment.model)
        variables.number(name, f"--by {by}")
        if not needs_truth(kind) and not variables.declared:
            raise InputError(
                f"--by {by}: only declared variables have innovations of their own. Add "
                f"'model.variables=[{','.join(variables.names)}]', or use --by innovations."
            )
    return kind + dot + name
