"""Pause the garbage collector, which otherwise rescans a large model again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def paused_collection() -> Iterator[None]:
    """Unlike Pyomo's PauseGC, this may be entered and left by several threads in any order."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
