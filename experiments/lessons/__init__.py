"""Interactive lessons. `fl-alloc learn` copies them out; a copy needs only `check` from here."""

from fl_alloc.experiments.lessons.exercises import Feedback, check

__all__ = ["Feedback", "check"]
