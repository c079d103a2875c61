import json
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from fl_alloc.experiments.lessons.catalogue import LESSONS


def test_the_list(cli):
    run = cli("learn")
    assert all(lesson.name in run.stdout for lesson in LESSONS)


def test_a_students_work_is_kept(cli, tmp_path):
    assert cli("learn", "all", "--out", "course").stdout.count(".py") == 9
    copy = tmp_path / "course" / "lesson2_kkt.py"
    copy.write_text("my work")
    assert "Keeping" in cli("learn", "2", "--out", "course", "--no-open").stderr
    assert copy.read_text() == "my work"
    cli("learn", "KKT", "--out", "course", "--no-open", "--overwrite")
    assert "def theorem_3" in copy.read_text()


def test_solutions_come_only_when_asked_for(cli, tmp_path):
    cli("learn", "kkt", "--no-open")
    assert [path.name for path in tmp_path.iterdir()] == ["lesson2_kkt.py"]
    cli("learn", "kkt", "--solutions")
    assert "the mended line" in (tmp_path / "lesson2_kkt_solutions.py").read_text()


def test_bad_input(cli, monkeypatch):
    run = cli("learn", "fraction")
    assert (run.exit_code, "'fractions'" in run.stderr) == (2, True)
    assert cli("learn", "kkt", "--html", "--jupyter").exit_code == 2
    for module, flags in [("marimo", []), ("latex2mathml", ["--html"])]:
        monkeypatch.setitem(sys.modules, module, None)
        run = cli("learn", "kkt", *flags)
        assert (run.exit_code, 'pip install ".[lessons]"' in run.stderr) == (2, True)


def test_the_jupyter_notebooks_are_clean(cli, tmp_path):
    nbformat = pytest.importorskip("nbformat", reason="needs the lessons extra")
    assert cli("learn", "all", "--jupyter").exit_code == 0
    for lesson in LESSONS:
        notebook = nbformat.read(tmp_path / f"{lesson.stem}.ipynb", 4)
        nbformat.validate(notebook)
        assert notebook.cells[1].source.startswith(f"# {lesson.number}. ")
        for cell in notebook.cells:
            assert not re.search(r"marimo|\bmo\.|@app", cell.source)
            assert ("jupyter" in cell.metadata) == cell.source.endswith("plt.show()")


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_a_jupyter_notebook_runs_without_marimo(cli, tmp_path, monkeypatch, capsys):
    pytest.importorskip("nbformat", reason="needs the lessons extra")
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    monkeypatch.setitem(sys.modules, "marimo", None)
    assert cli("learn", "kkt", "--jupyter").exit_code == 0
    names = {}
    for cell in json.loads((tmp_path / "lesson2_kkt.ipynb").read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.close("all")
    assert names["log_price"] == -10
    assert "The band's dual is 1.69" in capsys.readouterr().out


def test_the_pages_need_only_a_browser(cli, tmp_path, browser):
    pytest.importorskip("latex2mathml", reason="needs the lessons extra")
    (tmp_path / "lesson2_kkt.html").write_text("an old page")
    assert cli("learn", "all", "--html").exit_code == 0
    page, requests = browser.new_page(offline=True, java_script_enabled=False), []
    page.on("request", lambda request: requests.append(request.url))
    addresses = [(tmp_path / f"{lesson.stem}.html").as_uri() for lesson in LESSONS]
    for address in addresses:
        page.goto(address)
        text = page.inner_text("body")
        assert "cp.Problem(" in text
        assert not re.search(r"[$\\]", text)  # no formula is left as TeX
        above, below = (x.bounding_box() for x in page.locator("mfrac > *").all()[:2])
        assert above["y"] + above["height"] <= below["y"]
        assert page.locator("img").first.bounding_box()["height"] > 200
    page.close()
    assert [url for url in requests if not url.startswith("data:")] == addresses


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def served(folder, *arguments):
    """The address of `fl-alloc learn` in a process of its own."""
    command = [sys.executable, "-um", "fl_alloc.experiments.cli", "learn", "--headless", *arguments]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as server:
        try:
            found = (re.search(r"URL.*(http://[^:]+:(\d+)\S*)", line) for line in server.stdout)
            address, port = next(filter(None, found)).groups()
            while server.poll() is None and not listening(int(port)):  # it prints, then listens
                time.sleep(0.1)
            yield address
        finally:
            server.terminate()


def test_a_slider_changes_the_number_in_a_real_browser(browser, tmp_path):
    pytest.importorskip("marimo", reason="needs the lessons extra")
    from playwright.sync_api import expect

    with served(tmp_path, "trade-off") as address:
        assert re.match(r"http://(localhost|127\.0\.0\.1):", address)
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.goto(address)
        joules = page.locator("strong", has_text=re.compile(r"^[\d.]+ J$"))
        before = joules.inner_text()
        page.get_by_role("slider").first.press("End")
        expect(joules).not_to_have_text(before, timeout=120_000)
        assert float(joules.inner_text().split()[0]) > float(before.split()[0])
        page.close()
