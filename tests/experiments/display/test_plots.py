import numpy as np
import pytest

import fl_alloc
from fl_alloc.experiments.comparison import run_comparison
from fl_alloc.experiments.display.plots import MOST_DEVICES_DRAWN, comparison_figure, round_figure
from fl_alloc.experiments.schemes import solve

SCENARIO = fl_alloc.Scenario([2e-12, 1e-9, 3e-11, 1e-10], ids=["a", "b", "c", "d"])


def spans(bars):
    return np.array([(bar.get_x(), bar.get_x() + bar.get_width()) for bar in bars])


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_each_device_is_drawn_with_its_own_upload_and_band():
    result = solve(SCENARIO)
    timeline, bands = round_figure(result).axes
    devices = result.to_frame().set_index("id").loc[labels(timeline)]
    uploads = spans(timeline.containers[1])
    np.testing.assert_allclose(np.diff(uploads)[:, 0], 1e3 * devices["upload_time_s"])
    np.testing.assert_allclose(uploads[:, 1], 150e3 / result.evaluation.rounds)
    np.testing.assert_allclose(spans(bands.containers[0])[:, 1], devices["bandwidth_hz"] / 1e3)


def test_tdma_uploads_follow_one_another():
    result = solve(SCENARIO, "tdma")
    uploads = spans(round_figure(result).axes[0].containers[1])
    np.testing.assert_allclose(uploads[1:, 0], uploads[:-1, 1])
    assert uploads[-1, 1] == pytest.approx(150e3 / result.evaluation.rounds)


def test_a_round_of_random_selection_holds_only_its_devices():
    timeline, bands = round_figure(solve(SCENARIO.replace(deadline_s=500), "random")).axes
    assert len(labels(timeline)) == 2
    assert spans(bands.containers[0])[:, 1].sum() == pytest.approx(20e3)


def test_a_large_cell_is_sampled_with_its_extremes():
    result = solve(fl_alloc.Scenario(np.geomspace(1e-9, 1e-11, 3000), deadline_s=1e4))
    figure = round_figure(result)
    drawn = labels(figure.axes[0])
    assert (len(drawn), drawn[0], drawn[-1]) == (MOST_DEVICES_DRAWN, "d1", "d3000")
    assert "50 of 3,000" in figure.get_suptitle()


@pytest.mark.parametrize("objective", ["energy", "time"])
def test_bars_end_at_the_objective_and_a_breaker_has_none(objective):
    def breaker(scenario):
        return fl_alloc.minimize_time(scenario).allocation.replace(cpu_hz=1e10)

    comparison = run_comparison(SCENARIO, ["tdma", breaker], objective)
    (axes,) = comparison_figure(comparison).axes
    assert len(axes.patches) == 2
    assert spans(axes.patches)[1, 1] == pytest.approx(comparison.results[0].value)
    assert axes.texts[1].get_text() == "breaks the cpu constraint"
