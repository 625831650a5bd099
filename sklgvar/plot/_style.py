"""What the plots share: colours, figures, and text that is shown as it is given."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Sequence, Sized
from itertools import cycle, product
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:  # the package imports without matplotlib
    Axes = Any

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its pale yellow.
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
SIGN_COLORS = {1: COLORS[1], -1: COLORS[0], 0: "#777777"}
SIGN_KEY = [
    {"label": label, "color": SIGN_COLORS[sign], "linewidth": 2.5}
    for label, sign in [("positive", 1), ("negative", -1)]
]
GUIDE: dict[str, Any] = {"color": "0.7", "linewidth": 0.8}  # a line at zero, or at a border
# For text that holds the user's names, which must not be read as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
TITLE: dict[str, Any] = {"fontsize": "medium", **LITERAL}
FONT = 10  # points, for names that have room
SMALLEST_FONT = 5  # smaller names cannot be read
LINE_HEIGHT = 1.3  # in font sizes, at which lines of text keep apart
MAX_VECTOR = 5000  # more points than this are drawn as an image
_WRAP = 18  # characters: two or three words a line

_PARAMETERS = "\n\nParameters\n----------"
_ESTIMATOR = """
estimator : GVARGrangerEstimator, Pipeline or search
    A fitted estimator, or something that holds one."""
_AXES = """
ax : matplotlib.axes.Axes, default=None
    Where to draw; by default, a new figure.

Returns
-------
matplotlib.axes.Axes
"""
Plot = TypeVar("Plot", bound=Callable)


def complete_docstring(plot: Plot) -> Plot:
    """Document `estimator`, `ax` and the result, which are the same for all plots."""
    text, _, own = (inspect.getdoc(plot) or "").partition(_PARAMETERS)
    first = _ESTIMATOR if "estimator" in inspect.signature(plot).parameters else ""
    plot.__doc__ = text + _PARAMETERS + first + own + _AXES
    return plot


class Lines:
    """Axes with a legend, for one line or more in the style of each label."""

    def __init__(self, ax: Axes | None, labels: list[str], ylabel: str, note: str = "") -> None:
        text = "\n".join([*labels, note]).splitlines()
        self.ax = get_axes(ax, 6 + text_inches(text, 8), max(3.6, 1 + 0.2 * len(text)))
        self.ax.set(ylabel=ylabel, xmargin=0)
        # Once the colours have run out, they come again with dashes.
        looks = zip(labels, cycle(product(["-", "--", ":"], COLORS)), strict=False)
        self.styles: list[dict] = [
            {"label": x, "linestyle": dash, "color": c} for x, (dash, c) in looks
        ]
        if labels:
            add_legend(self.ax, self.styles, title=note, title_fontsize="small", alignment="left")

    def draw(self, k: int, x: np.ndarray, y: np.ndarray, *band: np.ndarray, **style: Any) -> None:
        """Draw a line for label `k`, and its `band` from a lower to an upper bound."""
        (line,) = self.ax.plot(x, y, **self.styles[k] | style)
        if band:
            look: dict = {"color": line.get_color(), "alpha": 0.15, "linewidth": 0}
            self.ax.fill_between(x, band[0], band[1], rasterized=len(x) > MAX_VECTOR, **look)


def left_out(shown: Sized, among: Sized, asked: Any) -> str:
    """Say how many lines are not shown, unless the user `asked` for certain ones."""
    count = len(among) - len(shown)
    return f"{count} of {len(among)} not shown" if count and asked is None else ""


def require_matplotlib() -> None:
    """Say how to get matplotlib, if it is missing."""
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            'sklgvar.plot needs matplotlib. Install it, or sklgvar with its "plot" extra.'
        ) from error


def get_axes(
    ax: Axes | None, width: float = 6.0, height: float = 3.6, *, bare: bool = False
) -> Axes:
    """Return `ax`, or the Axes of a new figure of this size in inches; if bare, with no frame."""
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    figure, new = pyplot.subplots(figsize=(width, height), layout="compressed")
    new.axis(not bare)
    figure.draw_without_rendering()  # settles the Axes' size, from which fonts and marks follow
    return new


def text_points(text: str) -> tuple[float, float]:
    """Measure the width and height of a text in the full-size font."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font, lines = FontProperties(size=FONT), text.split("\n")
    widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines]
    return max(widths), LINE_HEIGHT * FONT * len(lines)


def wordings(names: list[str]) -> list[list[str]]:
    """Return the names whole, and then wrapped if any is long."""
    wrapped = [textwrap.fill(name, _WRAP) for name in names]
    return [names] if wrapped == names else [names, wrapped]


def text_inches(names: Iterable[Any], fontsize: float = 10) -> float:
    """Estimate the width of the longest name."""
    return max((len(str(name)) for name in names), default=0) * 0.6 * fontsize / 72


def size_points(ax: Axes) -> np.ndarray:
    """Return the width and height of the Axes, in points."""
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def add_legend(ax: Axes, styles: Sequence[dict[str, Any]], **options: Any) -> None:
    """Add a legend of lines in some labelled styles; by default to the right, off the data."""
    from matplotlib.lines import Line2D

    handles, labels = [Line2D([], [], **style) for style in styles], [s["label"] for s in styles]
    options = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"} | options
    # The labels go in afterwards, as matplotlib may drop those that start with an underscore.
    legend = ax.legend(handles, ["-"] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def say_empty(ax: Axes) -> Axes:
    """Tell an empty graph from a plot that failed."""
    if not ax.has_data():
        ax.set(xticks=[], yticks=[])
    box = {"facecolor": "white", "edgecolor": "none"}
    ax.text(0.5, 0.5, "No edges found", ha="center", va="center", transform=ax.transAxes, bbox=box)
    return ax
