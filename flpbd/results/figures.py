"""What every figure shares, a single result's map and a report's figures alike."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
LINE_COLOURS = (*PALETTE[:6], PALETTE[7])  # a thin yellow line is too faint
_STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",  # text stays text, which the reader's fonts show in any script
}


class ShownFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been imported."""

    def png(self, dpi: int = 90) -> bytes:
        with _style():
            self.savefig(picture := io.BytesIO(), format="png", dpi=dpi, bbox_inches="tight")
        return picture.getvalue()

    _repr_png_ = png


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # it is drawn as a box
        yield


@contextmanager
def new_axes() -> Iterator[tuple[ShownFigure, Axes]]:
    """Save the figure within the block, where users' labels stay text."""
    with _style():
        figure = ShownFigure(figsize=(8, 3.8), layout="constrained")
        yield figure, figure.add_subplot()


def make_room(axes: Axes, labels: list[str], free: int = 40) -> None:
    """Swept settings make long labels, which would squeeze the plot to nothing. `free` letters fit as it is."""
    if figure := axes.get_figure(root=True):
        figure.set_figwidth(min(60, figure.get_figwidth() + 0.08 * max(0, max(map(len, labels), default=0) - free)))


def add_legend(axes: Axes) -> None:
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    make_room(axes, [text.get_text() for text in legend.get_texts()])
    if figure := axes.get_figure(root=True):
        figure.set_figheight(max(figure.get_figheight(), min(60, 1 + 0.22 * len(legend.get_texts()))))
