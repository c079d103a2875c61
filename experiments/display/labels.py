"""Labels: the one kind of users' text in which $...$ is typeset. Any other name stays text."""

import re
from collections.abc import Callable, Iterable, Mapping

from fl_alloc.errors import InputError
from fl_alloc.experiments.schemes import name_among
from fl_alloc.inputs.spelling import printable, quoted

# The name under which the objective is labelled.
OBJECTIVE = "value"
NOT_PROVEN = "† Not proven optimal."
_DOLLAR = re.compile(r"(?<!\\)\$")


class Label(str):
    r"""Text with mathematics between dollar signs. A dollar sign itself is written \$."""

    def typeset(self, text: Callable[[str], str], formula: Callable[[str], str] = str) -> str:
        """With the text and each formula passed through a format's own functions."""
        return "".join(
            f"${formula(part)}$" if k % 2 else text(part.replace(r"\$", "$"))
            for k, part in enumerate(_DOLLAR.split(self))
        )


def label_of(name: str, labels: Mapping[str, str]) -> str:
    return Label(labels[name]) if name in labels else name


def without_unit(title: str) -> tuple[str, str]:
    """A title such as "Rate (bit/s)" in its two parts."""
    name, bracket, unit = title.rpartition(" (")
    if not (bracket and unit.endswith(")")) or len(_DOLLAR.findall(name)) % 2:
        return title, ""
    return type(title)(name), type(title)(unit[:-1])


def joined(*parts: str, by: str = "") -> str:
    """The parts that are not empty. It is a label if any is, in which the others stay text."""
    if not any(isinstance(part, Label) for part in parts):
        return by.join(filter(None, parts))
    return Label(by.join(x if isinstance(x, Label) else x.replace("$", r"\$") for x in parts if x))


def as_text(text: str) -> str:
    """For where nothing is typeset."""
    return text.typeset(str) if isinstance(text, Label) else text


def checked_labels(
    labels: Mapping[str, str],
    schemes: Iterable[str],
    earlier: Mapping[str, str] | None = None,
    quantities: Iterable[str] = (),
) -> dict[str, str]:
    """The labels by each name in the tables. Each will typeset, and no two schemes share one."""
    if not isinstance(labels, Mapping):
        raise InputError('labels must be a dictionary, as in {"optimal": "Proposed"}')
    names = list(schemes)
    checked = dict(earlier or {})
    known = [*names, *quantities]
    for key, text in labels.items():
        is_alias = key == "objective" and OBJECTIVE in known
        checked[OBJECTIVE if is_alias else name_among(key, known, "a label")] = _checked(key, text)
    shown = [checked.get(name, name) for name in names]
    if shared := [text for text in shown if shown.count(text) > 1]:
        raise InputError(f"two schemes would be shown as {quoted(shared[0])}; label them apart")
    return checked


def _checked(name: str, text: object) -> str:
    place = f"the label of {name} is {quoted(text)}"
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{place}; give some text")
    if printable(text) != text:
        raise InputError(
            f'{place}, with a control character; keep a backslash by writing r"..." in Python, '
            "and '...' in a study file"
        )
    parts = _DOLLAR.split(text)
    if len(parts) % 2 == 0:
        raise InputError(
            rf"{place}, with a $ that is not closed; write \$ for a dollar sign, and keep your "
            "shell from expanding it"
        )
    for formula in parts[1::2]:
        if not _typesets(formula):
            raise InputError(
                f"{place}, and ${formula}$ cannot be typeset; use what both LaTeX and "
                "Matplotlib's mathtext know"
            )
    return text.strip()


def _typesets(formula: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${formula}$")
    except ValueError:
        return False
    return bool(formula) and not re.search(r"(?<!\\)[%#&]", formula)
