"""What a long solve tells whoever watches it, and how Ctrl-C ends it with its best plan."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Watch:
    """``show`` is told the stage, the best plan's cost and the bound; NaN for what is not known."""

    show: Callable[[int, float, float], None]
    stage: int = 0
    interrupt: KeyboardInterrupt | None = None  # once it is set, no further search starts

    def tell(self, best: float, bound: float) -> None:
        self.show(self.stage, best, bound)

    def stop(self, interrupt: KeyboardInterrupt) -> None:
        """A second Ctrl-C does not wait for the best plan."""
        if self.interrupt is not None:
            raise interrupt
        self.interrupt = interrupt
