import io
from contextlib import redirect_stderr

from fl_alloc.experiments.display import progress


def test_a_log_gets_the_time_left_at_the_rate_of_this_run(monkeypatch, capsys):
    clock = iter([0, 1, 20, 21])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.progress_bar(100, "drops", done=50) as advance:
        for _ in range(3):
            advance(5)
    assert capsys.readouterr() == ("", "drops: 60/100, 0:01:20 left\n")


def test_a_terminal_gets_a_bar_with_its_label_as_text(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    with redirect_stderr(Terminal()) as screen, progress.progress_bar(4, "[red]") as advance:
        advance(3)
    assert "[red]" in screen.getvalue()
    assert "3/4" in screen.getvalue()
