"""Names that a figure's font cannot write become numbers, which a key explains.

Falling back on the system's fonts would make a figure depend on the machine. Nor would it be
enough: matplotlib does not join or reorder the letters of Arabic, Hebrew or Indic scripts.
"""

from __future__ import annotations

import unicodedata
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def number_unprintable(figure: Figure, key: dict[str, str]) -> None:
    """Replace such labels in a figure by "[1]", "[2]", …, and add each to `key` by its text."""
    from matplotlib.font_manager import FontProperties, findfont, get_font
    from matplotlib.text import Text
    from matplotlib.ticker import FixedLocator

    glyphs = get_font(findfont(FontProperties())).get_charmap()

    def shown(label: str) -> str:
        right_to_left = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in label)
        if not right_to_left and all(ord(letter) in glyphs or letter == "\n" for letter in label):
            return label
        return key.setdefault(label, f"[{len(key) + 1}]")

    # A tick's text is made anew at each drawing, so it must be changed through its axis.
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_locator(), FixedLocator):
            labels = [text.get_text() for text in axis.get_ticklabels()]
            if (numbered := list(map(shown, labels))) != labels:
                axis.set_ticklabels(numbered)
    for text in figure.findobj(Text):
        text.set_text(shown(text.get_text()))
