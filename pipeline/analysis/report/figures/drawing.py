"""The style that all figures share, and their conversion to SVG and PDF."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from pipeline.messages import first_line, printable

INK, MUTED, RULE = "#1f2933", "#5f6b78", "#e3e7eb"
# The first six are Okabe and Ito's, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#52606d", "#8c510a")
MARKERS = "osD^vPX"
DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.2, 1.2, 1.2)))
WIDTH, WIDE = 5.6, 11.8  # Inches, as are all sizes of figures.
LEGEND_LINE = 0.19
MAX_LABEL = 64
ROW_NAME = 36  # The characters on one line of a row's name.
LOG_SPAN = 30  # A scale may be logarithmic if the largest value is this many times the smallest.

_BLANK = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("Creator", "CreationDate")}  # Metadata.
_STYLE = {
    "text.parse_math": False,  # A name with two dollar signs is no formula.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "text.hinting": "none",  # Text is then measured as the files will show it.
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.titlesize": 9,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.7,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handlelength": 2.6,
}


@dataclass(frozen=True)
class Plot:
    """A figure that is yet to be drawn. `kind` goes into its file's name."""

    kind: str
    title: str
    caption: str
    draw: Callable[[Figure], None]
    height: float = 3.3
    is_wide: bool = False  # It takes the place of two.


class DrawingError(Exception):
    """Matplotlib cannot draw a plot, as when its numbers are near the largest float."""


def pictures(plot: Plot, name: str, suffixes: Sequence[str] = ("svg", "pdf")) -> dict[str, bytes]:
    """Return the content of the plot's files, by suffix. The same plot and name give the same bytes."""
    style: Any = {**matplotlib.rcParamsDefault, **_STYLE, "svg.hashsalt": name}
    del style["backend"]  # The user's matplotlibrc is ignored, and their own backend is left as it is.
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        try:
            return _files(plot, suffixes)
        except (ValueError, OverflowError) as error:
            raise DrawingError(first_line(error)) from error


def _files(plot: Plot, suffixes: Sequence[str]) -> dict[str, bytes]:
    layout, files = ConstrainedLayoutEngine(), {}
    figure = Figure((WIDE if plot.is_wide else WIDTH, plot.height), layout=layout)
    plot.draw(figure)
    layout.execute(figure)
    figure.set_layout_engine(None)  # With any engine, each file is drawn twice.
    for suffix in suffixes:
        file = io.BytesIO()
        figure.savefig(file, format=suffix, metadata=dict.fromkeys(_BLANK[suffix]))
        files[suffix] = file.getvalue()
    return files


def colour(style: int) -> str:
    return COLOURS[style % len(COLOURS)]


def marker(style: int) -> str:
    return MARKERS[style % len(MARKERS)]


def dashes(style: int) -> Any:
    return DASHES[style % len(DASHES)]


def spaced(length: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced positions of a sequence, with its first and its last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def short(text: str, most: int = MAX_LABEL) -> str:
    """Shorten text to one line. The middle is cut out, since names tend to differ at their ends."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def label(name: str, most: int = MAX_LABEL) -> str:
    """Shorten a method's label. The names of its settings are cut before their values are."""
    return short(
        name if len(name) <= most else re.sub(r"(?<![\w.])([\w.]{5})[\w.]{2,}=", r"\1…=", name), most
    )


def wrapped(text: str, width: int) -> str:
    """Shorten and wrap a label so that it takes about two lines at most."""
    return "\n".join(textwrap.wrap(label(text, 2 * width - 8), width, break_on_hyphens=False))


def number(value: float) -> str:
    if 1000 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    digits, _, power = f"{value:.3g}".partition("e")
    return f"{digits}e{int(power)}" if power else digits


def percent(value: float) -> str:
    return f"{number(value)}%"


def seconds(value: float) -> str:
    scale, unit = (1, "s") if not 0 < value < 0.9995 else (1e3, "ms") if value >= 0.9995e-3 else (1e6, "µs")
    return f"{number(value * scale)} {unit}"


def log_axis(axis: Axis, text: Callable[[float], str] = number) -> None:
    """Give a logarithmic axis, once its limits are final, a few round ticks in plain text."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    steps = (1,) if decades > 2.6 else (1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps, numticks=7) if decades > 0.4 else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
    axis.set_minor_locator(NullLocator())


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether finite values are better seen on a logarithmic scale."""
    if not len(values) or values.min() <= 0:
        return False
    return bool(values.max() >= max(LOG_SPAN * values.min(), 3 * np.median(values)))


def value_axis(axes: Axes, side: str, values: np.ndarray, text: Callable[[float], str] = number) -> None:
    """Fit the side "x" or "y" to the finite values."""
    axis, values = axes.xaxis if side == "x" else axes.yaxis, values[np.isfinite(values)].clip(-1e100, 1e100)
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if is_logarithmic(values) and low > 1e-100:
        margin = (high / low) ** 0.06
        axes.set(**{f"{side}scale": "log", f"{side}lim": (low / margin, high * margin)})
        log_axis(axis, text)
        return
    margin = 0.06 * (high - low if high - low > 1e-12 * abs(high) + 1e-100 else abs(high) or 1.0)
    axes.set(**{f"{side}lim": (low - margin, high + margin)})
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if high - low > 0.05 * max(-low, high):  # Else three digits would not tell the ticks apart.
        axis.set_major_formatter(FuncFormatter(lambda value, _: text(value + 0.0)))


def name_rows(axes: Axes, places: Sequence[float] | np.ndarray, names: Sequence[str]) -> None:
    axes.set_yticks(places, [wrapped(name, ROW_NAME) for name in names], color=INK, linespacing=1.0)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def beside_row(axes: Axes, place: float, text: str) -> None:
    where = axes.get_yaxis_transform()
    axes.annotate(text, (1, place), (4, 0), where, "offset points", va="center", size=8, color=MUTED)


def box(axes: Axes, place: float, half: float, values: np.ndarray, colour: str) -> tuple[float, float]:
    """Draw the median and the quartiles in a row, `half` up and down, and return the quartiles."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    top, bottom = place - half, place + half
    axes.fill([low, high, high, low], [top, top, bottom, bottom], color=colour, alpha=0.2, linewidth=0)
    axes.plot([median, median], [top, bottom], color=colour, solid_capstyle="butt")
    return low, high


def height_of_rows(names: Sequence[str]) -> float:
    breaks = max(wrapped(name, ROW_NAME).count("\n") for name in names)
    return len(names) * (0.24 + 0.1 * breaks)


def legend(axes: Axes, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Draw a legend below the figure, from texts and the properties of their lines."""
    handles = [Line2D([], [], **line) for _, line in entries]
    columns = _legend_columns([text for text, _ in entries])
    box = axes.figure.legend(handles, ["-"] * len(entries), loc="outside lower center", ncols=columns)
    for label, (text, _) in zip(box.get_texts(), entries, strict=True):
        label.set_text(text)  # Given to `legend`, a text that starts with an underscore would be dropped.


def height_with_legend(texts: Sequence[str]) -> float:
    return 3.1 + LEGEND_LINE * math.ceil(len(texts) / _legend_columns(texts))


def _legend_columns(texts: Sequence[str]) -> int:
    return max(1, min(len(texts), 80 // (max(map(len, texts)) + 9)))
