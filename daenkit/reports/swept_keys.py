"""Which settings tell a set of results apart, and the groups that they form."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Any

from daenkit.base.checks import spell
from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.files import digest_of
from daenkit.reports.mappings import frozen, keep_whole
from daenkit.results.reader import Result

OPTIONS = ("model", "filter", "subspace", "obs")
_FIRST = (*OPTIONS, "K", "r", "N_ens", "beta")
_LONGEST_VALUE = 32

_LEADS = {
    "model": (
        *("model.*", "obs", "obs.*", "prior.*", "truth.*", "subspace", "subspace.*", "filter.*"),
        *("K", "r", "N_ens", "beta", "cycles", "burn_in"),
    ),
    "filter": ("filter.*",),
    "subspace": ("subspace.*",),
    "obs": ("obs.*",),
    "K": ("model.forcing", "filter.cutoff", "*.K"),
    **{name: (f"*.{name}",) for name in ("r", "N_ens", "beta")},
    "model.size": ("model.dt", "filter.cutoff"),
    **dict.fromkeys(("obs.path", "model.path", "model.train"), ("cycles", "burn_in")),
    "truth.model": ("truth.model.*",),
    "cycles": ("burn_in",),
    "save.fields": ("save.ensembles",),
}
"""The keys whose defaults each key can move.

The results alone cannot say this: of two runs, (r=4, beta=0.1) and (r=8, beta=0.3), r is as much a
function of beta as the forcing is of K.
"""

Values = dict[str, Any]


class Variation:
    """The settings of several results, sorted into those that lead and those that follow.

    A key varies if it has two values among the results that have it at all, so r does not vary
    between one `reduced_enkf` and one `enkf`. It follows if it varies only with keys that can move
    its default. `named` are the keys that the user asked for, of which a mapping is one value.
    """

    def __init__(self, results: Sequence[Result], named: Iterable[str] = ()) -> None:
        self.results = list(results)
        self.settings = {r: {k: frozen(v) for k, v in r.settings.items()} for r in results}
        self.whole = keep_whole(self.settings, set(named) - set(OPTIONS), OPTIONS)
        """The keys whose mappings count as single values."""
        every = list(self.settings.values())
        self._known = sorted({key for each in every for key in each}, key=_place)
        # In a table of the user's own, such as truth.model, to lack an entry is a setting too.
        for key in (key for key in self._known if key.count(".") > 1):
            for each in every:
                each.setdefault(key, None)
        varying = [key for key in self._known if len({s[key] for s in every if key in s}) > 1]
        self.followers: dict[str, list[str]] = {}
        """The leaders of each key that merely follows."""
        for key in varying:
            leaders = [k for k in varying if any(fnmatchcase(key, p) for p in _LEADS.get(k, ()))]
            if leaders and self.is_function(key, leaders):
                self.followers[key] = leaders
        self.keys = [key for key in varying if key not in self.followers]
        """What varies of its own accord."""

    @property
    def conditions(self) -> list[str]:
        """`keys`, without those that say only how many twins ran and what was kept of them."""
        return [key for key in self.keys if key != "repeats" and not key.startswith("save.")]

    def is_function(self, key: str, of: Sequence[str]) -> bool:
        """Whether results that agree on the keys `of` agree on `key`."""
        seen: dict[Hashable, Any] = {}
        return all(
            seen.setdefault(tuple(each.get(k) for k in of), each[key]) == each[key]
            for each in self.settings.values()
            if key in each
        )

    def require(self, keys: Iterable[str], flag: str) -> None:
        """Raise InputError for any of `keys` that no result has."""
        for key in keys:
            if key not in self._known:
                others = f" What varies is {', '.join(self.keys)}." if self.keys else ""
                hint = did_you_mean(key, self._known) or others
                raise InputError(f"{flag} {key}: none of these results has that setting.{hint}")

    def values(self, key: str) -> list[Any]:
        """The distinct values of `key`, in order."""
        return sorted({s[key] for s in self.settings.values() if key in s}, key=order)

    def values_of(self, result: Result, keys: Iterable[str]) -> Values:
        settings = self.settings[result]
        return {key: settings[key] for key in keys if key in settings}

    def partition(self, keys: Sequence[str]) -> list[list[Result]]:
        """The results that agree on `keys`, and on which of them they lack, in order."""
        parts = defaultdict(list)
        for result in self.sorted(keys):
            parts[tuple(self.values_of(result, keys).items())].append(result)
        return list(parts.values())

    def groups(self, keys: Sequence[str]) -> list[tuple[Values, list[Result]]]:
        """The results at each combination of values of `keys`, in order.

        A result that lacks a key stands for every value of it: one `enkf` run is the rival of
        `reduced_enkf` at each r.
        """
        families: dict[tuple[str, ...], dict[tuple[Any, ...], list[Result]]] = defaultdict(dict)
        for part in self.partition(keys):
            own = self.values_of(part[0], keys)
            families[tuple(own)][tuple(own.values())] = part
        combinations: list[Values] = []
        # Twice, so that what found no partner at first meets the families that came before it.
        for names in sorted(families, key=len) * 2:
            rows = [dict(zip(names, row, strict=True)) for row in families[names]]
            combinations = _outer_join(combinations, rows)
        combinations = list({frozenset(values.items()): values for values in combinations}.values())
        combinations.sort(key=lambda values: [order(values.get(key)) for key in keys])
        return [
            (
                {key: values[key] for key in keys if key in values},
                [
                    result
                    for names, parts in families.items()
                    if values.keys() >= set(names)
                    for result in parts.get(tuple(values[name] for name in names), ())
                ],
            )
            for values in combinations
        ]

    def sorted(self, keys: Sequence[str]) -> list[Result]:
        return sorted(self.results, key=lambda r: [order(self.settings[r].get(k)) for k in keys])


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def order(value: Any) -> tuple[int, Any]:
    """Sorts numbers by size, and after them everything else."""
    if isinstance(value, tuple):
        return 2, [order(item) for item in value]
    return (0, value) if is_number(value) else (1, spell(value))


def brief(value: Any) -> str:
    """`value` as one would type it. A long one is cut, but stays distinct from all others."""
    text = f"{value:.12g}" if isinstance(value, float) else spell(value)
    if isinstance(value, dict) and len(text) > _LONGEST_VALUE:
        text = f"{text[:20]}...#{digest_of([text, value])[:4]}"
    elif len(text) > _LONGEST_VALUE or (isinstance(value, tuple) and "..." in text):
        kept = text[:20] + "..." if isinstance(value, tuple) else "..." + text[-20:]
        text = f"{kept}#{digest_of(value)[:4]}"
    return "".join(c if c.isprintable() else "?" for c in text)


def label(values: Values) -> str:
    return " ".join(f"{key}={brief(value)}" for key, value in values.items())


def _outer_join(left: list[Values], right: list[Values]) -> list[Values]:
    """Merge each pair that agrees on its shared keys, and keep what finds no partner."""
    indexes: dict[tuple[str, ...], dict[Hashable, list[int]]] = {}
    joined, matched = [], set()
    for values in left:
        shared = tuple(key for key in right[0] if key in values)
        if shared not in indexes:
            indexes[shared] = defaultdict(list)
            for number, row in enumerate(right):
                indexes[shared][tuple(row[key] for key in shared)].append(number)
        partners = indexes[shared][tuple(values[key] for key in shared)]
        matched.update(partners)
        joined += [values | right[number] for number in partners] or [values]
    return joined + [row for number, row in enumerate(right) if number not in matched]


def _place(key: str) -> tuple[int, str]:
    return _FIRST.index(key) if key in _FIRST else len(_FIRST) + (key == "seed"), key
