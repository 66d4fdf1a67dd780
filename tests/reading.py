"""Results for the tests of what reads them: made-up headers, and a network with no truth."""

import itertools
from pathlib import Path

import numpy as np

import daenkit as dk
from daenkit.config.compose import merge
from daenkit.results.reader import Result

SMALL = "model=lorenz96 filter=enkf cycles=30 workers=1"

_numbers = itertools.count()


def header(scores=(1.0,), status=None, score="rmse", **settings):
    """A result with no file behind it. Write `model__size` for the key `model.size`."""
    config = {}
    for key, value in ({"model": "m", "filter": "f", "seed": 0} | settings).items():
        is_option = key in ("model", "filter", "subspace", "obs")
        merge(config, {key.replace("__", ".") + ".name" * is_option: value})
    scores = np.array(scores, dtype=float)
    status = status or ["blew_up" if np.isnan(value) else "ok" for value in scores]
    ones = np.ones(len(scores))
    per_repeat = {f"mean_{score}": scores, "seconds": ones, "model_runs": 10 * ones}
    return Result(Path(f"{next(_numbers)}.h5"), config, status, frozenset([score]), per_repeat)


def _step(x, t, dt, a=0.5):
    y = a * x + np.sin(t + np.arange(x.shape[-1]))
    y[..., -1] = x[..., -1] + 50
    return y


def named_run(out, **settings):
    """Two fields on a ring of 8, a list of 4 numbers and an angle; `a` is estimated."""
    variables = {
        "h": {"units": "m", "scale": 2},
        "u": {"units": "m/s", "scale": 0.5, "min": -1},
        "obs": {"size": 4, "scale": 1},
        "extra": {"size": 1, "units": "deg", "period": 360, "scale": 40},
    }
    defaults = {
        "model": dk.Custom(step=_step, shape=[8], dt=1.0, variables=variables, climate_length=50),
        "obs": dk.RegularNetwork(stride=2, sigma={"h": 0.3, "u": 0.3}),
        "filter": dk.EnKF(N_ens=12, beta=0.01),
        "estimate": {"a": {"mean": 0.4, "sigma": 0.1, "max": 0.7}},
        "cycles": 20,
        "repeats": 2,
    }
    return dk.run(dk.Experiment(**defaults | settings), out, threads=1)


_STATIONS = '''
import numpy as np
import daenkit as dk


class Stations(dk.RegularNetwork):
    """Real values, and none in every fifth cycle."""

    measured = True

    def schedule(self, model, rng):
        for cycle, (step, template) in enumerate(super().schedule(model, rng)):
            values = 2 + np.sin(cycle / 9 + np.arange(template.size))
            yield step, template.with_values(values * (np.nan if cycle % 5 == 3 else 1))
'''


def real_observations(folder):
    """Write a user's network of real observations, and return the words that choose it."""
    module = f"stations_{next(_numbers)}"
    (folder / "conf/obs").mkdir(parents=True)
    (folder / f"conf/{module}.py").write_text(_STATIONS)
    (folder / "conf/obs/stations.yaml").write_text(f"_target_: {module}.Stations\nstride: 2\n")
    return f"--config-dir {folder / 'conf'} obs=stations"
