import io
import itertools
import math

import pytest
from reading import header

from daenkit.reports.plot_sweep import sweep_figure
from daenkit.reports.sweep_layout import lay_out
from daenkit.reports.swept_keys import Variation


def grid(**axes):
    combinations = itertools.product(*axes.values())
    return [header(**dict(zip(axes, values, strict=True))) for values in combinations]


def layout(results, x=None, best=()):
    return lay_out(Variation(results), "rmse", x, best)


def curves(axes):
    return [container.lines[0].get_xydata().tolist() for container in axes.containers]


def test_the_numeric_key_with_most_values_is_the_axis_and_the_others_make_lines():
    plan = layout(grid(filter="abcd", r=(4, 8, 12), N_ens=(5, 20)))
    assert (plan.x, plan.lines, plan.panels) == ("r", ["filter", "N_ens"], [])


def test_models_get_panels_and_so_does_what_would_make_too_many_lines():
    plan = layout(grid(model="ab", K=(5, 17, 33), r=range(5), N_ens=range(4)))
    assert (plan.x, plan.lines, plan.panels) == ("r", ["N_ens"], ["model", "K"])


def test_a_key_too_many_to_draw_is_reduced_to_its_best():
    plan = layout(grid(r=range(6), N_ens=range(5), beta=range(5), filter__inflation=range(5)))
    assert (len(plan.lines), len(plan.panels), len(plan.best)) == (1, 1, 1)


def test_a_key_that_moves_with_the_axis_does_not_cut_the_line():
    axes = sweep_figure([header([r], r=r, N_ens=r + 1) for r in (4, 8)]).axes[0]
    assert curves(axes) == [[[4, 4], [8, 8]]]
    assert "N_ens" in axes.get_xlabel()


def test_seeds_are_pooled_into_a_mean_and_its_standard_error():
    results = [header([r + 2 * seed], r=r, seed=seed) for r in (4, 8) for seed in (0, 1)]
    axes = sweep_figure(results).axes[0]
    assert curves(axes) == [[[4, 5], [8, 9]]]
    assert axes.containers[0].lines[2][0].get_segments()[0].tolist() == [[4, 4], [4, 6]]


def test_the_best_over_a_key_is_chosen_on_pooled_seeds():
    scores = {(1, 0): 1, (1, 1): 9, (2, 0): 4, (2, 1): 4}
    results = [
        header([s], beta=b, seed=seed, r=r) for (b, seed), s in scores.items() for r in (4, 8)
    ]
    assert curves(sweep_figure(results, best=["beta"]).axes[0]) == [[[4, 4], [8, 4]]]


def test_a_filter_without_the_key_is_a_level_line():
    results = [header([r], filter="a", r=r) for r in (4, 6, 8)] + [header([5], filter="b")]
    assert curves(sweep_figure(results).axes[0])[-1] == [[4, 5], [8, 5]]


def test_divergence_and_blow_ups_are_marked_and_do_not_set_the_scale():
    results = [
        header([1], r=1),
        header([5], ["diverged"], r=2),
        header([math.nan], r=3),
        header([1e200], ["diverged"], r=4),
    ]
    axes = sweep_figure(results).axes[0]
    rings = [line.get_xdata()[0] for line in axes.lines if line.get_mfc() == "none"]
    crosses = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "x"]
    assert (rings, crosses) == ([2], [3, 4])
    assert axes.get_ylim()[1] < 10


def test_two_keys_give_a_heat_map_of_the_scores():
    results = [header([r + beta], r=r, beta=beta) for r in (10, 20, 30, 40) for beta in (1, 2, 3)]
    (image,) = [image for axes in sweep_figure(results).axes for image in axes.images]
    assert image.get_array().tolist() == [
        [r + beta for r in (10, 20, 30, 40)] for beta in (1, 2, 3)
    ]


def test_heat_maps_share_their_colours_unless_their_models_differ():
    def limits(key):
        values = [(r, beta, k) for r in range(6) for beta in range(5) for k in (1, 2)]
        results = [header([k + r], r=r, beta=beta, **{key: k}) for r, beta, k in values]
        figure = sweep_figure(results)
        return [image.get_clim() for axes in figure.axes for image in axes.images]

    assert limits("K") == [(1, 7), (1, 7)]
    assert limits("model") == [(1, 6), (2, 7)]


@pytest.mark.parametrize(
    "results",
    [
        grid(filter=("a$b", "$\\c$"), filter__rotate=(True, False)),
        grid(filter__cutoff=(None, 10, 20), beta=(0, 0.01, 0.1, 1)),
        grid(obs__indices=([1, 2], list(range(30))), seed=(0, 1)),
        [header([math.nan], r=r, beta=beta) for r in range(3) for beta in range(3)],
        [header([0.0], seed=seed) for seed in (0, 1)],
    ],
    ids=["words", "null and zero", "lists", "all blew up", "only seeds"],
)
@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_awkward_sweeps_are_drawn_without_a_warning(results):
    image = io.BytesIO()
    sweep_figure(results).savefig(image, dpi=20)
    assert image.getvalue().startswith(b"\x89PNG")
