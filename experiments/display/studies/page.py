"""One HTML page that needs no other file, no script and no network."""

import base64
from collections.abc import Sequence
from importlib.resources import files as package_files
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fl_alloc.experiments.display.style import figure_bytes
from fl_alloc.experiments.studies.files import Outputs
from fl_alloc.inputs.spelling import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = "report.html"
FIGURE_ENDINGS = ("pdf", "png")
TABLE_ENDINGS = {"csv": "csv", "markdown": "md", "latex": "tex"}


class Picture(NamedTuple):
    png: bytes
    caption: str

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


class Section(NamedTuple):
    """`table` is HTML from the table renderer. All else is text, and is escaped."""

    heading: str
    paragraphs: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    table: str = ""


def save_picture(
    outputs: Outputs, figure: "Figure", folder: Path, name: str, caption: str
) -> Picture:
    """Write the figure as PDF and PNG, and return it for the page."""
    contents = {}
    for ending in FIGURE_ENDINGS:
        contents[ending] = figure_bytes(figure, ending)
        outputs.write(folder / f"{name}.{ending}", contents[ending])
        figure.set_layout_engine("none")  # laying it out again would double the time
    return Picture(contents["png"], caption)


def write_page(outputs: Outputs, folder: Path, title: str, sections: Sequence[Section]) -> None:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["printable"] = printable
    template = (package_files(__package__) / "page.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(title=title, sections=sections)
    outputs.write(folder / PAGE, page)
