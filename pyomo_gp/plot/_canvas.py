"""What the pictures, the report and the command share about figures."""

from __future__ import annotations

import importlib.util
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 20


def figure_size(rows: int) -> tuple[float, float]:
    return 8, 1.7 + 0.27 * max(min(rows, 2 * MOST_BARS), 4) if rows else 4.4


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("Pictures need matplotlib. Install it, or this package's extra 'plot'.")


def find_glyphs(ax: Axes) -> None:
    """Let texts fall back on the installed fonts that have their scripts."""
    from matplotlib.text import Text

    for text in ax.findobj(Text):
        fonts = {_font_with(letter) for letter in text.get_text() if letter >= "\u0590"} - {None}
        if fonts:
            text.set_fontfamily([*text.get_fontfamily(), *sorted(map(str, fonts))])


@cache
def _font_with(letter: str) -> str | None:
    from matplotlib import font_manager

    fonts = [f for f in font_manager.fontManager.ttflist if "Last Resort" not in f.name]
    for font in sorted(fonts, key=lambda f: (f.name != "DejaVu Sans", "Sans CJK" not in f.name)):
        with suppress(OSError, RuntimeError):  # a font that is gone, or that FreeType refuses
            if font.weight == 400 and font_manager.get_font(font.fname).get_char_index(ord(letter)):
                return font.name
    return None


def titled(ax: Axes, title: str, note: str, integers_fixed: bool = False) -> Axes:
    notes = "; ".join(filter(None, [note, "integers fixed" if integers_fixed else ""]))
    ax.set_title(f"{title}\n({notes})" if notes else title, loc="left", parse_math=False)
    find_glyphs(ax)
    return ax
