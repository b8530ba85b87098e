"""One look for every plot, and a way into the page."""

import base64
import io
import warnings
from contextlib import ExitStack
from typing import Any, Self

from markupsafe import Markup

INK, MUTED, RULE = "#1c2430", "#626d7c", "#dfe3e8"
ACCENT, WARM = "#14615a", "#d1663e"

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica Neue", "Arial", "Liberation Sans", "DejaVu Sans"],
    "text.color": INK,
    "text.parse_math": False,  # a class may be called "$5 and $10"
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#eef0f3",
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",  # the browser sets the text, so any script works
    "svg.hashsalt": "hsi_torch",
}


class Plot:
    """A matplotlib figure that is drawn inside `with`, and can then be put in a page.

    >>> with Plot("A rising line", width=4, height=2) as plot:
    ...     _ = plot.figure.subplots().plot([0, 1])
    >>> plot.__html__()[:17]
    '<img class="plot"'

    Args:
        description: What it shows, for those who cannot see it.
        width: In inches. The page is 10.5 wide, and shrinks what is wider.
    """

    def __init__(self, description: str, width: float = 10.5, height: float = 3.6) -> None:
        self.description, self.size = description, (width, height)

    def __enter__(self) -> Self:
        from matplotlib import style
        from matplotlib.figure import Figure

        self._settings = ExitStack()
        self._settings.enter_context(style.context(_STYLE, after_reset=True))
        self._settings.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        self.figure = Figure(self.size, layout="constrained")
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with self._settings:
            if error is None:
                file = io.BytesIO()
                self.figure.savefig(file, format="svg", transparent=True, metadata={"Date": None})
                self.svg = file.getvalue()

    def __html__(self) -> str:
        tag = Markup('<img class="plot" alt="{}" src="{}">')
        return str(tag.format(self.description, data_url(self.svg, "image/svg+xml")))


def data_url(content: bytes, kind: str) -> str:
    """Return an address that holds the content itself."""
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
