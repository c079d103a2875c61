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
    assert cli("learn", "all", "--out", "course").stdout.count(".py") == 6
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
    monkeypatch.setitem(sys.modules, "marimo", None)
    run = cli("learn", "kkt")
    assert (run.exit_code, 'pip install ".[lessons]"' in run.stderr) == (2, True)


def test_the_jupyter_notebook_runs_from_top_to_bottom(cli, tmp_path):
    pytest.importorskip("marimo", reason="needs the lessons extra")
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    assert cli("learn", "kkt", "--jupyter").exit_code == 0
    cells = json.loads((tmp_path / "lesson2_kkt.ipynb").read_text())["cells"]
    assert any(cell["cell_type"] == "markdown" for cell in cells)
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.close("all")
    assert "above a feasible point" in names["check"](names["theorem_3"]).message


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
