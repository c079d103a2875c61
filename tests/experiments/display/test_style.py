import errno
from pathlib import Path

import matplotlib
import pytest

from fl_alloc import InputError
from fl_alloc.baselines.catalogue import SCHEMES
from fl_alloc.experiments.display import style


@pytest.mark.parametrize("key", ["marker", "linestyle", "hatch"])
def test_schemes_differ_without_colour(key):
    assert len({style.scheme_style(name)[key] for name in SCHEMES}) == len(SCHEMES)


def test_a_users_scheme_never_takes_a_built_in_marker():
    ours = {style.scheme_style(name)["marker"] for name in SCHEMES}
    theirs = {style.scheme_style(f"mine{k}")["marker"] for k in range(100)}
    assert len(theirs) > 5
    assert not ours & theirs


def test_names_stay_text_in_a_legend(tmp_path):
    figure, axes = style.new_figure()
    for name in (r"$\broken{$", "_mine", "北京"):
        axes.plot([1, 2], label=style.plain(name), **style.line_style(name))
    assert len(axes.legend().get_texts()) == 3
    style.save_figure(figure, tmp_path / "names.svg")
    assert "broken" in (tmp_path / "names.svg").read_text(encoding="utf-8")


def test_drawing_leaves_the_users_settings_alone():
    before = matplotlib.rcParams["font.size"]
    style.figure_bytes(style.new_figure()[0], "png", dpi=20)
    assert matplotlib.rcParams["font.size"] == before


def test_a_full_disk_keeps_the_earlier_figure(tmp_path, monkeypatch):
    def fill_up(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    target = tmp_path / "figure.pdf"
    target.write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(InputError, match=r"figure\.pdf: No space"):
        style.save_figure(style.new_figure()[0], target)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(target, "earlier")]


@pytest.mark.parametrize("count", [3, 7, 40])
def test_schemes_in_one_figure_are_told_apart(count):
    names = [*(f"mine{k}" for k in range(count)), *SCHEMES]
    styles = style.distinct_styles(names)
    assert len({x["color"] for x in styles.values()}) == min(len(names), 16)
    assert len({(x["color"], x["marker"]) for x in styles.values()}) == len(names)
    assert all(styles[name] == style.scheme_style(name) for name in SCHEMES)
