"""What the pictures, the report and the command share about figures."""

from __future__ import annotations

import importlib.util

MOST_BARS = 20


def figure_size(rows: int) -> tuple[float, float]:
    return 8, 1.7 + 0.27 * max(min(rows, MOST_BARS), 4) if rows else 4.4


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("Pictures need matplotlib. Install it, or this package's extra 'plot'.")
