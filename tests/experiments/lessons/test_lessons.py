import runpy

import matplotlib.pyplot as plt
import pytest
from matplotlib.axes import Axes

from fl_alloc import InputError
from fl_alloc.experiments.lessons import Feedback, check
from fl_alloc.experiments.lessons.catalogue import LESSONS
from fl_alloc.experiments.lessons.exercises import EXERCISES

marimo = pytest.importorskip("marimo", reason="needs the lessons extra")
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.name)


def exercises_in(path):
    return {key: value for key, value in runpy.run_path(str(path)).items() if key in EXERCISES}


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@each_lesson
def test_it_runs_headless_and_every_blank_fails(lesson):
    outputs, _ = runpy.run_path(str(lesson.notebook))["app"].run()
    assert any(isinstance(output, Axes) for output in outputs)
    assert [output.passed for output in outputs if isinstance(output, Feedback)] == [False] * 2


@each_lesson
def test_the_sliders_work_at_both_ends(lesson):
    app = runpy.run_path(str(lesson.notebook))["app"]
    sliders = {k: x for k, x in app.run()[1].items() if isinstance(x, marimo.ui.slider)}
    assert sliders
    for end in ("start", "stop"):
        moved = {
            name: marimo.ui.slider(slider.start, slider.stop, value=getattr(slider, end))
            for name, slider in sliders.items()
        }
        assert app.run(defs=moved)[0]


@each_lesson
def test_every_solution_passes(lesson):
    solutions = exercises_in(lesson.solutions)
    assert solutions.keys() == exercises_in(lesson.notebook).keys()
    for function in solutions.values():
        feedback = check(function)
        assert feedback.passed, feedback.message


def test_no_check_is_left_over():
    assert {name for lesson in LESSONS for name in exercises_in(lesson.notebook)} == set(EXERCISES)


def test_feedback_says_what_is_wrong_as_text():
    def slowest_cpu(scenario, upload_time_s, eta):
        return scenario.f_max_hz

    def unstall(scenario):
        raise ValueError("<b>")

    assert "above a feasible point" in check(slowest_cpu).message
    assert "&lt;b&gt;" in check(unstall)._repr_html_()
    with pytest.raises(InputError, match="keep the name"):
        check(lambda scenario: None)
