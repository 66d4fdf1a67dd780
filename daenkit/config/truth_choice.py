"""`truth.model.name` chooses among the same options as `model=` does."""

from daenkit.base.errors import InputError
from daenkit.base.settings import SHARED_KEYS, shares
from daenkit.config.compose import Composer, merge
from daenkit.twin.plain_config import Config, section_class
from daenkit.twin.truth_model import names_a_model


def choose_truth_model(composer: Composer, config: Config, folders: dict[str, str]) -> None:
    """Lay the truth's keys over those that the option's file gives its model.

    `folders` has that of the file that set each key, and gets those of the option's keys.
    """
    section = config["truth"].get("model")
    if not isinstance(section, dict) or section.get("_target_") is not None:
        return
    if not names_a_model(section, section_class("model", config["model"])):
        return
    try:
        composition = composer.compose({"model": section["name"]})
    except InputError as error:
        raise InputError(f"in truth.model.name: {error}") from None
    for key, folder in composition.folders.items():
        if key.startswith("model."):
            folders.setdefault(f"truth.{key}", folder)
    option = composition.config
    cls, chosen = section_class("model", option["model"]), Config()
    merge(chosen, {key: option[key] for key in SHARED_KEYS if shares(cls, key)})
    merge(chosen, option["model"])
    for key in (key for key, value in section.items() if value is None):
        chosen.pop(key, None)
    merge(chosen, section)
    config["truth"]["model"] = chosen
