import dataclasses
import io

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.reports import plot_traces, rulers
from daenkit.reports.plot_run import run_figure

from support import configured, linear_twin

pytestmark = pytest.mark.filterwarnings("error")


def on_grid(grid, tmp_path, **settings):
    class Gridded(dk.Linear):
        @property
        def grid(self):
            return grid

    twin = linear_twin(dk.KF(), grid.state_size, subspace=None, **settings)
    model = Gridded(size=grid.state_size, noise=0.05)
    return dk.run(dataclasses.replace(twin, model=model), tmp_path, threads=1)


def images(figure):
    return [image.get_array() for axes in figure.axes for image in axes.images]


def lines(figure):
    return {line.get_label(): line for axes in figure.axes for line in axes.lines}


def test_a_ring_is_drawn_over_space_and_time_for_the_repeat_asked_for(tmp_path):
    result = on_grid(dk.Grid.ring(8), tmp_path, repeats=2)
    figure = run_figure(result, repeat=1)
    assert_array_equal(images(figure)[0], result["truth"][1].T)
    assert_array_equal(lines(figure)["RMSE"].get_ydata(), result["rmse"][1])
    assert_array_equal(lines(figure)["spread"].get_ydata(), result["spread"][1])
    with pytest.raises(dk.InputError, match="from 0 to 1"):
        run_figure(result, repeat=2)


def test_each_layer_gets_maps_of_the_last_cycle_and_extras_get_none(tmp_path):
    result = on_grid(dk.Grid((3, 4), (False, False), layers=2, extras=2), tmp_path)
    maps = images(run_figure(result))
    truth, estimate = (result[n][0, -1, :24].reshape(2, 3, 4) for n in ("truth", "analysis_mean"))
    assert len(maps) == 6
    assert_array_equal(maps[0::3], truth)
    assert_allclose(maps[2::3], estimate - truth)


def test_of_three_axes_the_middle_plane_is_drawn(tmp_path):
    result = on_grid(dk.Grid((3, 2, 2), (False,) * 3), tmp_path)
    assert_array_equal(images(run_figure(result))[0], result["truth"][0, -1].reshape(3, 2, 2)[1])


def test_a_few_variables_are_drawn_as_curves(tmp_path):
    result = on_grid(dk.Grid.unstructured(3), tmp_path)
    figure = run_figure(result)
    assert not images(figure)
    assert_array_equal(lines(figure)["truth"].get_ydata(), result["truth"][0, :, 2])


def test_long_runs_and_big_states_are_read_only_in_part(tmp_path, monkeypatch):
    result = on_grid(dk.Grid.ring(20), tmp_path, cycles=103)
    monkeypatch.setattr(rulers, "MOST_PIXELS", 5)
    monkeypatch.setattr(plot_traces, "MOST_POINTS", 21)
    monkeypatch.setattr(plot_traces, "_NUMBERS_A_READ", 30)
    rmse, sizes, read = result["rmse"][0], [], dk.Result.read

    def counted(*arguments):
        sizes.append((values := read(*arguments)).size)
        return values

    monkeypatch.setattr(dk.Result, "read", counted)
    drawn = lines(run_figure(result))["RMSE"].get_ydata()
    assert max(sizes) <= 30
    assert_allclose(drawn, [rmse[start : start + 5].mean() for start in range(0, 103, 5)])


def test_forecast_skill_is_drawn_and_fields_that_were_not_saved_are_not(tmp_path):
    options = {"skill": dk.Skill(horizon=3), "save": dk.Save(fields=False)}
    result = on_grid(dk.Grid.ring(8), tmp_path, **options)
    figure = run_figure(result)
    assert not images(figure)
    assert_array_equal(figure.axes[2].lines[0].get_ydata(), result["lead_rmse"][0])


@pytest.mark.parametrize("cause", ["filter.inflation=3", "prior.mean=1e9 prior.variance=1e18"])
@pytest.mark.slow
def test_a_blow_up_is_marked_where_it_happened(cause, tmp_path):
    result = dk.run(configured(f"model=lorenz96 filter=enkf cycles=60 {cause}"), tmp_path)
    figure = run_figure(result)
    figure.savefig(io.BytesIO(), dpi=20)
    when = result["time"][result["cycles_done"][0]]
    assert lines(figure)["blow-up"].get_xdata()[0] == when
