"""Declaring variables, and observing them by name."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.models.model import variables_of

from support import MODELS, configured


def still(x, t, dt):
    return x


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("'model.variables=[a,b]'", "add up to 80 (a: 40, b: 40), and the state has 40"),
        ("'model.variables=[a,a]'", "names a twice"),
        ("'model.variables=[]'", "is empty"),
        ("'model.variables=[true]'", "put it in quotes"),
        ("'model.variables={x:{min:2,max:1}}'", "Give a min below the max"),
        ("model.variables.x.unit=m", "Did you mean units?"),
        ("model.variables.x.scale=0", "scale=0 is not valid"),
        ("model.variables.x=m", "Give a mapping"),
        ("'model.variables={x:{period:360,min:0,max:90}}'", "leave out its max"),
        ("'obs.variables=[X]'", "no variable X. Did you mean x?"),
        ("'obs.sigma={x:1,y:2}'", "obs.sigma: the model has no variable y"),
        ("'obs.sigma={x:-1}'", "obs.sigma={x:-1} is not valid"),
        ("'prior.variance={y:1}'", "prior.variance: the model has no variable y"),
        ("model=lorenz63 'obs.sigma={x:1}'", "no value for y, z"),
        ("model=lorenz63 'prior.mean={x:1,y:1}'", "prior.mean has no value for z"),
    ],
)
def test_a_bad_declaration_gets_one_message_before_any_work(line, message, cli, tmp_path):
    model = "" if "model=" in line else "model=lorenz96"
    status, _, err = cli(f"run {model} {line}")
    assert status == 2 and err.count("\n") == 1 and message in err
    assert not list(tmp_path.iterdir())


def test_declared_variables_give_a_function_its_size_layers_and_extras():
    variables = {"h": {}, "u": {}, "bias": {"size": 3}}
    model = dk.Custom(step=still, shape=[2, 5], variables=variables)
    assert model.grid == dk.Grid((2, 5), (False, False), layers=2, extras=3)
    assert_array_equal(variables_of(model).edges, [0, 10, 20, 23])
    assert dk.Custom(step=still, variables=variables).grid == dk.Grid.unstructured(5)


def test_a_field_after_a_loose_number_is_refused():
    model = dk.Custom(step=still, shape=[5], variables={"bias": {"size": 1}, "h": {}})
    with pytest.raises(dk.InputError, match="List the fields first"):
        variables_of(model)


def test_the_order_of_the_variables_is_part_of_the_hash():
    lines = (
        "'model.variables={x:{min:-99},y:{},z:{}}'",
        "'model.variables={y:{},x:{min:-99},z:{}}'",
    )
    assert len({configured(f"model=lorenz63 {line}").file_name for line in lines}) == 2


@pytest.mark.parametrize(
    "name", [name for name in MODELS if name not in ("custom", "program", "lim")]
)
def test_a_built_in_model_names_every_part_of_its_state(name):
    model = configured(f"model={name}").model
    assert variables_of(model).edges[-1] == model.grid.state_size


def test_a_built_in_models_names_change_no_unit(tmp_path):
    result = dk.run(configured("model=lorenz63 filter=etkf cycles=4"), tmp_path)
    assert list(result["variable"]) == ["x", "y", "z"]
    assert_array_equal(result["variable_scale"], 1)
    assert_allclose(result["variable_rmse"], np.abs(result["analysis_mean"] - result["truth"]))


@pytest.mark.parametrize(
    ("network", "indices"),
    [
        (dk.RegularNetwork(stride=3, variables=["bias", "u"]), [6, 9, 18, 19]),
        (dk.IndexNetwork(indices=[1, 4], variables=["q", "h"]), [1, 4, 13, 16]),
        (dk.RandomNetwork(count=6, variables="u"), range(6, 12)),
        (dk.ClusteredNetwork(count=6, variables=["q"]), range(12, 18)),
        (dk.SensorNetwork(stride=6, variables=["u"]), [8]),
    ],
)
def test_a_network_observes_the_named_variables_each_with_its_sigma(network, indices):
    sigmas = {"h": 1.0, "u": 2.0, "q": 3.0, "bias": 4.0}
    model = dk.Custom(step=still, shape=[6], variables=["h", "u", "q", {"bias": {"size": 2}}])
    network = type(network)(**network.settings() | {"sigma": sigmas})
    _, observation = next(network.schedule(model, np.random.default_rng(0)))
    assert_array_equal(observation.operator.indices, indices)
    assert_allclose(observation.error.diagonal, (np.array(indices) // 6 + 1) ** 2)
    assert network.capacity(model) == len(indices)


class Counted(dk.Lorenz96):
    variables = 40


class Listed(dk.Lorenz96):
    variables: tuple[str, ...] = ("mine",)


class Derived(dk.RegularNetwork):
    @functools.cached_property
    def variables(self):
        return np.arange(3)

    def sampling(self, model, rng):
        return dk.Selection(self.variables, 40)


class Heir(Derived):
    pass


@pytest.mark.parametrize("model", [Counted, Listed])
def test_a_subclass_keeps_its_own_use_of_the_name_of_a_newer_key(model, tmp_path):
    def run(model, network):
        return dk.run(dk.Experiment(model=model, obs=network, filter=dk.ETKF(), cycles=3), tmp_path)

    own, plain = run(model(), Heir()), run(dk.Lorenz96(), dk.IndexNetwork(indices=[0, 1, 2]))
    assert model().variables in (40, ("mine",))
    assert_array_equal(own["obs_index"], plain["obs_index"])
    assert "variable_scale" not in own


def test_a_class_declares_its_variables_by_a_mapping():
    class Declared(dk.Lorenz96):
        variables = {"wind": {"units": "m/s"}}

    assert variables_of(Declared()).declared
    (changed,) = variables_of(Declared(variables={"wind": {"scale": 2}}))
    assert (changed.name, changed.units, changed.scale) == ("wind", "m/s", 2)
