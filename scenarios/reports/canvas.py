"""Where a chart is drawn: on a figure of its own, or on a user's axes. pyplot is never involved."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from scenarios.reports.glyphs import number_unprintable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a station's name is a dollar sign
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "font.size": 10,
    "svg.hashsalt": "ballot-blotto",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}
#: Each format, with what is left out so that the same figure is the same file.
FORMATS: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


class Canvas:
    """Some panels. On a user's `ax`, that is the first, and the others take part of its room."""

    def __init__(
        self, ax: Axes | None, height: float, panels: int = 1, *, stacked: bool = False
    ) -> None:
        from matplotlib.figure import Figure
        from mpl_toolkits.axes_grid1 import make_axes_locatable

        self._own = ax is None
        if ax is None:
            shape = (panels, 1) if stacked else (1, panels)
            figure = Figure(figsize=(9, height), layout="constrained")
            self.panels: list[Axes] = list(
                figure.subplots(*shape, sharex=stacked, squeeze=False).flat
            )
        else:
            self.panels, room = [ax], make_axes_locatable(ax)
            side = (
                {"position": "bottom", "pad": 0.15, "sharex": ax}
                if stacked
                else {"position": "right", "pad": 0.8}
            )
            self.panels += [room.append_axes(size="100%", **side) for _ in range(panels - 1)]
            ax.tick_params(labelbottom=not stacked)
        self.figure: Figure = self.panels[0].figure.figure

    def legend(self, artists: Sequence[Any], outside: str | Axes, **style: Any) -> None:
        """List every artist: outside at a place, or in one panel.

        Left to itself, matplotlib skips a label that starts with "_".
        """
        blanks = ["·"] * len(artists)
        if not isinstance(outside, str):
            legend = outside.legend(artists, blanks, **style)
        elif self._own:
            style["loc"] = f"outside {outside}"
            legend = self.figure.legend(artists, blanks, **style)
        else:
            legend = self.panels[0].legend(artists, blanks, **style | {"ncols": 1})
        for text, artist in zip(legend.get_texts(), artists, strict=True):
            text.set_text(artist.get_label())


def png(draw: Callable[[], Figure]) -> bytes:
    """Draw a figure in the house style."""
    return images(draw, {}, ["png"])["png"]


def images(
    draw: Callable[[], Figure], key: dict[str, str], kinds: Iterable[str]
) -> dict[str, bytes]:
    """Draw it in some `FORMATS`. `key` receives the numbers that stand for some labels."""
    import matplotlib

    with matplotlib.rc_context(_STYLE):
        figure = draw()
        number_unprintable(figure, key)
        return {kind: _image(figure, kind) for kind in dict.fromkeys(kinds)}


def on_axes(draw: Callable[[Axes | None], Figure], ax: Axes | None) -> Axes:
    """Draw on a user's axes, or on new ones that show at the end of a notebook's cell."""
    import matplotlib
    from matplotlib.text import Text

    others = [] if ax is None else [each for each in ax.figure.figure.axes if each is not ax]
    with matplotlib.rc_context(_STYLE):
        figure = draw(ax)
    # A user's axes were made in another style, and may be drawn in one.
    for text in (text for axes in figure.axes if axes not in others for text in axes.findobj(Text)):
        text.set(parse_math=False, usetex=False)
    if ax is None:
        ax = figure.axes[0]
        vars(ax)["_repr_png_"] = partial(_image, figure)
    return ax


def _image(figure: Figure, kind: str = "png") -> bytes:
    figure.savefig(image := io.BytesIO(), format=kind, dpi=110, metadata=FORMATS[kind])
    return image.getvalue()
