"""Going on from a result, and starting from the user's members."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.twin.plain_config import from_config

from support import FILTERS, ROOT, configured

SMALL = "model=linear model.size=8 obs.stride=3 r=4 N_ens=6 subspace.snapshots=30"
FIELDS = ("truth", "obs_value", "forecast_mean", "analysis_mean", "analysis_variance")


@pytest.fixture
def run(tmp_path):
    return lambda line: dk.run(configured(line), tmp_path, threads=1)


def assert_goes_on(later, whole, names=FIELDS):
    count = len(later["time"])
    assert_array_equal(later["time"], whole["time"][-count:])
    for name in names:
        assert_array_equal(later[name], whole[name][:, -count:], name)


@pytest.mark.parametrize("name", FILTERS)
def test_two_runs_give_the_bits_of_one_long_run(name, run):
    line = f"{SMALL} filter={name} repeats=2"
    first = run(f"{line} cycles=3")
    assert_goes_on(run(f"{line} cycles=2 prior.result={first.path}"), run(f"{line} cycles=5"))


def test_scales_parameters_and_adaptive_inflation_go_on_too(run):
    line = "model=lorenz96 filter=etkf filter.adaptive_inflation=true 'model.variables=[x]' "
    line += "estimate.forcing.sigma=1 model.forcing_error=0.02 obs.withhold=0.2"
    first = run(f"{line} cycles=3")
    second = run(f"{line} cycles=2 prior.result={first.path}")
    third = run(f"{line} cycles=2 prior.result={second.path}")
    assert_goes_on(third, run(f"{line} cycles=7"), (*FIELDS, "parameter_mean", "inflation_factor"))


@pytest.fixture
def dated(tmp_path):
    def keys(name, days):
        rows = [f"2024-01-{day:02},{j},{np.sin(day + j)}" for day in days for j in (0, 4)]
        (tmp_path / name).write_text("\n".join(["time,index,value", *rows]))
        return f"{SMALL} obs=file obs.path={tmp_path / name} obs.unit=1d obs.start=2024-01-01"

    return keys


def test_new_data_may_come_alone_or_at_the_end_of_the_old_file(run, dated):
    first = run(f"{dated('old.csv', [1, 2, 4])} filter=enkf")
    whole = run(f"{dated('all.csv', [1, 2, 4, 7, 8])} filter=enkf")
    for keys in (dated("new.csv", [7, 8]), dated("all.csv", [1, 2, 4, 7, 8])):
        later = run(f"{keys} filter=enkf prior.result={first.path}")
        assert later.config["cycles"] == 2
        assert_goes_on(later, whole, FIELDS[1:])
    with pytest.raises(dk.InputError, match="has nothing later"):
        run(f"{dated('old.csv', [1, 2, 4])} prior.result={first.path}")
    shifted = dated("new.csv", [7, 8]).replace("01-01", "01-02")
    with pytest.raises(dk.InputError, match="Set obs.start=2024-01-01"):
        run(f"{shifted} prior.result={first.path}")


@pytest.mark.parametrize("name", ["ekf", "reduced_kf", "rrsqrt", "cg_vkf"])
def test_another_filter_takes_over_the_mean_and_covariance(name, run):
    line = SMALL.replace("r=4", "r=8")
    first = run(f"{line} filter=kf cycles=3")
    later = run(f"{line} filter={name} cycles=1 prior.result={first.path}")
    assert_allclose(
        later["analysis_mean"][0, 0],
        run(f"{line} filter=kf cycles=4")["analysis_mean"][0, 3],
        atol=1e-5,
    )


def test_a_result_without_its_state_gives_its_members_with_a_warning(run, caplog):
    line = f"{SMALL} filter=etkf beta=0"
    first = run(f"{line} cycles=3 save.state=false")
    later = run(f"{line} cycles=1 prior.result={first.path}")
    assert "starts from its last members" in caplog.text
    assert_allclose(later["forecast_mean"][0, 0], run(f"{line} cycles=4")["forecast_mean"][0, 3])


def test_a_result_of_release_1_can_be_gone_on_from(run):
    old = dk.open_result(ROOT / "tests/released/format-1.h5")
    config = old.config | {"prior": {"result": str(old.path)}, "cycles": 1, "burn_in": 0}
    config.pop("skill")
    (cycle,) = dk.assimilate(from_config(config))
    assert cycle.datum.window.time == old["time"][-1]


@pytest.mark.parametrize(
    ("line", "message"),
    [("model=linear model.size=9", "another grid"), (f"{SMALL} model.dt=2", "between two steps")],
)
def test_a_result_of_another_model_is_refused(line, message, run):
    first = run(f"{SMALL} cycles=3")
    with pytest.raises(dk.InputError, match=message):
        configured(f"{line} prior.result={first.path}")


@pytest.mark.parametrize("name", ["enkf", "letkf", "kf", "reduced_kf", "reduced_enkf", "cg_enkf"])
def test_a_run_starts_from_the_users_members(name, tmp_path):
    members = np.random.default_rng(0).standard_normal((12, 8))
    np.save(tmp_path / "members.npy", members)
    line = f"model=linear model.size=8 r=8 beta=1e-9 filter={name} cycles=1"
    experiment = configured(f"{line} prior.ensemble={tmp_path}/members.npy")
    ((_, forecast, _),) = dk.assimilate(experiment)
    advanced = experiment.model.advance(members, 0.0, 1)
    assert_allclose(forecast.mean, advanced.mean(axis=0), atol=1e-4)
    about_the_mean = name in ("reduced_enkf", "cg_enkf")
    assert_allclose(forecast.variance, advanced.var(axis=0, ddof=not about_the_mean), atol=1e-4)
    if name == "enkf":
        with pytest.raises(dk.InputError, match="Set N_ens=12"):
            configured(f"{line} N_ens=5 prior.ensemble={tmp_path}/members.npy")
