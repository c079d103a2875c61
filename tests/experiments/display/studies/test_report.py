import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import fl_alloc
from fl_alloc.experiments import Study, run_study, write_report
from fl_alloc.experiments.display.studies import figures, report
from fl_alloc.experiments.display.studies.summary_tables import summary_text
from fl_alloc.experiments.display.style import line_style
from fl_alloc.experiments.studies import solving
from fl_alloc.inputs import load_settings

NAMES = ["<b>", "a_b%", "[red]", "=1+1", "$x^$"]
TITLE = "</title><script>document.title = 'ran'</script>"
HARD = {"users": 50, "deadline": "100s"}


def named(name):
    def scheme(scenario):
        if name == "<b>" and scenario.seed % 2:
            raise ValueError("<img src=x onerror=alert(1)>")
        return fl_alloc.minimize_time(scenario)

    scheme.__name__ = name
    return scheme


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    study = Study(
        settings=load_settings(users=3),
        vary={"p_max": "10dBm,20dBm"},
        schemes=list(map(named, NAMES)),
        drops=8,
        title=TITLE,
    )
    return run_study(study, tmp_path_factory.mktemp("odd"), jobs=1)


def first_figure(results):
    return figures.draw(results, next(figures.sheets(results.manifest.design)))[0]


def test_names_stay_text_in_tables_and_figures(odd):
    assert all(name in summary_text(odd, "table") for name in NAMES)
    records = csv.DictReader(io.StringIO((odd.folder / "summary.csv").read_text()))
    assert [row["scheme"] for row in records][:4] == ["<b>", "a_b%", "[red]", "'=1+1"]
    markdown, latex = ((odd.folder / f"summary.{end}").read_text() for end in ("md", "tex"))
    assert all(text in markdown for text in ("&lt;b&gt; saves", r"a\_b%", r"\[red\]"))
    assert all(text in latex for text in (r"\textless{}b", r"a\_b\%", "{[}red{]}", r"\toprule"))
    labels = [text.get_text() for text in first_figure(odd).legends[0].get_texts()]
    assert labels == [*NAMES[:4], r"\$x^\$"]


def test_the_report_stands_alone_in_a_browser(odd, browser, tmp_path):
    alone = tmp_path / "report.html"
    alone.write_bytes((odd.folder / "report.html").read_bytes())
    page, requests, complaints = browser.new_page(viewport={"width": 400, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(alone.as_uri())
    assert page.title() == page.inner_text("h1") == TITLE
    assert page.locator("script, b").count() == 0
    assert page.locator("td:nth-child(2)").all_inner_texts()[:5] == NAMES
    assert "<img src=x onerror=alert(1)>" in page.inner_text("body")
    assert page.evaluate("[...document.images].map(x => x.naturalWidth)") == [1050, 1050]
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert not complaints


def test_the_report_is_remade_to_the_byte_without_solving(odd, monkeypatch):
    made = {x: x.read_bytes() for x in odd.folder.glob("[!.]*") if x.suffix != ".parquet"}
    assert len(made) == 13
    for path in made:
        path.unlink()
    monkeypatch.delattr(solving.Work, "__call__")
    write_report(odd.folder)
    assert {path: path.read_bytes() for path in made} == made
    assert Image.open(odd.folder / "energy.png").width == 3.5 * 300


def test_a_poorly_feasible_scheme_moves_no_other_curve(run):
    study = {"vary": {"p_max": "6dBm,10dBm,20dBm"}, "drops": 30, "fixed": HARD}
    results = run(**study, report=True)
    own = results.rows.groupby(["scheme", "p_max"])["energy_j"].mean()
    axes = first_figure(results).axes[0]
    optimal, tdma = axes.lines
    assert optimal.get_ydata() == pytest.approx(own["optimal"].to_numpy())
    assert tdma.get_ydata() == pytest.approx([np.nan, *own["tdma"].iloc[1:]], nan_ok=True)
    assert "too few solved: tdma at 6 dBm" in axes.get_title("left").replace("\n", " ")
    assert (tdma.get_marker(), tdma.get_color()) == ("D", line_style("tdma")["color"])
    points = pd.read_csv(results.folder / "energy.csv")
    assert points["mean"].tolist() == pytest.approx([*optimal.get_ydata(), *tdma.get_ydata()[1:]])
    assert points.query("scheme == 'tdma'")["marked"].tolist() == [True, False]

    wide = results.rows.pivot(index="drop", columns=["scheme", "p_max"], values="energy_j")
    common = wide.dropna(axis=1, how="all").dropna()
    axes = results.figure(means="common").axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx(common["optimal"].mean().to_numpy())
    assert f"The same {len(common)} of 30 drops" in axes.get_title("left")


def picky(scenario):
    """A little worse than the optimum, and only on the easier drops."""
    if scenario.cycles_per_sample[0] > 2e4:
        raise fl_alloc.InfeasibleError(2 * scenario.deadline_s)
    return fl_alloc.minimize_energy(scenario.replace(deadline_s=0.99 * scenario.deadline_s))


def test_a_rule_that_reverses_a_ranking_warns(run, cli):
    results = run(vary={}, schemes=["optimal", picky], drops=12, fixed={"users": 1})
    assert "paired comparison: picky" in " ".join(
        results.figure().axes[0].get_title("left").split()
    )
    with pytest.warns(UserWarning, match="reverse the paired ranking of optimal and picky"):
        results.figure(means="own")
    shown = cli("report", "out", "--means", "own", "--format", "latex")
    assert "energy.pdf: Warning: these means reverse" in shown.stderr
    optimal, mine = (x for x in shown.stdout.splitlines() if x.startswith(("optimal", "picky")))
    assert ("textbf" in optimal, "^*" in optimal) == (True, False)
    assert ("textbf" in mine, "^*" in mine) == (False, True)


def test_a_note_moves_to_the_caption_and_a_notebook_gets_the_figure(run):
    labels = {"tdma": r"T ($\rho + 1$)", "p_max": "$P$"}
    results = run(labels=labels, caption=True, objective="time", report=True)
    assert r"against $P$. The same 6 drops" in (results.folder / "time.tex").read_text()
    figure = results.figure()
    assert (figure.axes[0].get_title("left"), figure.axes[0].get_xlabel()) == ("", "$P$ (dBm)")
    assert figure.legends[0].get_texts()[1].get_text() == labels["tdma"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert set(results.summary()["scheme"]) == {"optimal", "tdma"}


def test_an_unsupported_scheme_is_named_and_has_no_share(run):
    def modest(scenario):
        raise fl_alloc.UnsupportedError("modest does not cover this")

    results = run(schemes=["optimal", modest])
    row = results.summary().iloc[1]
    assert (np.isnan(row["feasible_share"]), row["unsupported"], row["failed"]) == (True, 6, 0)
    assert all("unsupported" in summary_text(results, x) for x in ("table", "latex"))
    axes = results.figure("feasible").axes[0]
    assert np.isnan(axes.lines[1].get_ydata()).all()
    assert "Unsupported: modest." in axes.get_title("left").replace("\n", " ")


def test_a_file_that_excel_holds_is_named_and_the_rest_is_fresh(cli, tmp_path, monkeypatch):
    def locked(real):
        def call(*paths, **options):
            if Path(paths[-1]).name == "summary.csv":
                raise PermissionError(13, "Access is denied")
            return real(*paths, **options)

        return call

    sweep = ("sweep", "--users", 2, "--schemes", "optimal", "--objective", "time", "--out", "out")
    cli(*sweep, "--drops", 2)
    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, locked(getattr(Path, name)))
    held = cli(*sweep, "--drops", 3)
    assert (held.exit_code, "3 drops a point" in held.stdout) == (2, True)
    assert all(words in held.stderr for words in ("summary.csv", "close it"))
    assert "3 drops a point" in (tmp_path / "out/report.html").read_text()


def test_new_rows_leave_no_old_report_behind(run):
    folder = run(objective="time", report=True).folder
    run(objective="time", drops=7)
    assert [path.name for path in folder.glob("[!.]*")] == ["results.parquet"]


def test_a_scheme_with_fewer_drops_gets_a_panel_that_says_so(run):
    upper, lower = first_figure(run(max_drops={"tdma": 2})).axes
    assert (len(upper.lines), "same 6 drops" in upper.get_title("left")) == (1, True)
    assert (len(lower.lines), "same 2 drops" in lower.get_title("left")) == (2, True)


def test_a_large_grid_gets_a_figure_a_slice(run):
    design = run(vary={"p_max": "1mW", "users": range(1, 6)}, objective="time").manifest.design
    assert [sheet.name for sheet in figures.sheets(design)] == [f"time-{k}" for k in range(1, 6)]


def test_nothing_feasible_still_gives_a_report_and_old_figures_go(run):
    results = run(vary={}, drops=1, fixed={"deadline": "1s"}, report=True)
    assert "No drop was solved" in (results.folder / "report.html").read_text()
    run(objective="time", overwrite=True)
    assert not list(results.folder.glob("energy.*"))


@pytest.mark.parametrize(
    ("values", "marked"), [([5, 10, 20], True), ([1, 10, 40], True), ([2, 3, 30], False)]
)
def test_the_ticks_are_the_swept_values_where_they_fit(run, values, marked):
    axes = first_figure(run(vary={"users": values}, drops=1)).axes[0]
    assert ([x.get_text() for x in axes.get_xticklabels()] == list(map(str, values))) is marked


def test_notes_and_settings_say_only_what_is_true_of_the_study(run, tmp_path):
    table = tmp_path / "cell.csv"
    table.write_text("path_loss_db\n90\n95\n100\n105\n110\n")
    fixed = {"devices": table, "a": 160, "v": 4}
    results = run(vary={"users": [2, 3], "p_max": "1W,9W"}, drops=1, fixed=fixed)
    assert [line.replace(str(table), "it")[:60] for line in results.manifest.notes] == [
        "at users = 2, p_max = 1 W: it lacks columns that your settin",
        "it lacks columns that defaults fill: cycles_per_sample = 200",
        "at users = 2, p_max = 1 W: a seeded sample of 2 of the 5 dev",
        "at users = 2, p_max = 9 W: p_max reaches 9 W, which is high ",
        "users is varied, so the one value set for it is not used",
    ]
    idle = ("path_loss_slope", "cycles_min", "gamma")
    assert not any(key in report._settings_table(results.manifest) for key in idle)
    assert all(key in report._settings_table(run("plain", drops=1).manifest) for key in idle)


def test_each_curve_of_a_grid_has_a_colour_of_its_own(run):
    axes = run(vary={"p_max": "10dBm,20dBm", "users": [3, 4, 5]}, drops=2).figure().axes[0]
    assert len({line.get_color() for line in axes.lines}) == len(axes.lines) == 6
