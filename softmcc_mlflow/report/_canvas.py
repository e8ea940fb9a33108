"""Figures in one style, as SVG that can stand inline in a page."""

from __future__ import annotations

import io
import textwrap
import threading
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, safe for colour-blind readers. Markers repeat what colours say.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
MARKERS = ("o", "s", "^", "D", "v")
INK, FAINT = "#333333", "#c8ccd0"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # names stay text, in whatever script
    "text.parse_math": False,  # a $ in a name is a dollar
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.titlesize": 9.5,
    "legend.frameon": False,
}
_RC_PARAMS = threading.Lock()


def label(name: str, width: int = 30) -> str:
    """A name on at most two lines; the tables beside each figure have it whole."""
    return "\n".join(textwrap.wrap(name, width, max_lines=2, placeholder="…")) or name[:width]


def svg(name: str, height: float, draw: Callable[[Figure], None]) -> str:
    """Draw under the report's style, whatever the user's own Matplotlib settings are."""
    import matplotlib.style
    from matplotlib.figure import Figure

    text = io.StringIO()
    # The salt keeps the ids of several figures apart within one page.
    style = matplotlib.style.context(["default", _STYLE | {"svg.hashsalt": name}])
    with _RC_PARAMS, style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has the fonts
        figure = Figure(figsize=(9.5, height), layout="constrained")
        draw(figure)
        unsigned = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=unsigned)
    return text.getvalue()[text.getvalue().index("<svg") :]
