"""Progress bars."""

import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._tables.display import number
from pyomo_gp._tables.wording import percent

_STUDY_DELAY = 1.0
_SOLVE_DELAY = 3.0  # seconds before a bar appears


class Bar(AbstractContextManager["Bar"]):
    """A progress bar that is made only once it is due, as in a notebook it is a dozen widgets."""

    def __init__(self, is_wanted: bool, delay: float, **style: Any) -> None:
        self.is_wanted = is_wanted and sys.stderr is not None  # a windowed program has none
        self._started = time.time()
        self._delay = delay
        self._style = style
        self._drawn: Any = None
        self.count = 0

    def update(self, steps: int = 1, text: str | None = None, total: int | None = None) -> None:
        self.count += steps
        if self._drawn is None and self.is_wanted and time.time() >= self._started + self._delay:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # without ipywidgets it falls back on text
                from tqdm.auto import tqdm
            self._drawn = tqdm(desc=text, initial=self.count, **self._style)
            self._drawn.start_t = self._started
            self._drawn.initial = 0
        if self._drawn is not None:
            if text is not None:
                self._drawn.total = total
                self._drawn.set_description_str(text, refresh=False)
            self._drawn.update(self.count - self._drawn.n)

    def __exit__(self, *_: object) -> None:
        if self._drawn is not None:
            self._drawn.close()


def counter(unit: str, total: int | None, is_wanted: bool) -> Bar:
    return Bar(is_wanted, _STUDY_DELAY, total=total, unit=unit)


class SolveBar:
    """Shows the stage, the best plan's value, the bound and the gap; not in a log file."""

    numeric: NumericModel | None = None

    def __init__(self, bar: Bar) -> None:
        self._bar = bar
        self.is_wanted = bar.is_wanted

    def show(self, stage: int, best: float, bound: float) -> None:
        if (numeric := self.numeric) is None:
            return
        best, bound = (
            float(numeric.signs[stage] * (c + numeric.offsets[stage])) for c in (best, bound)
        )
        parts = [
            f"priority {stage + 1} of {len(numeric.signs)}" if len(numeric.signs) > 1 else "solving"
        ]
        if math.isfinite(best):
            parts.append(f"best {number(best)}")
        if math.isfinite(bound):
            parts.append(f"bound {number(bound)}")
        if math.isfinite(best - bound) and best:
            parts.append(f"gap {percent(abs((best - bound) / best))} of the best")
        self._bar.update(stage - self._bar.count, ", ".join(parts), len(numeric.signs))


@contextmanager
def solve_bar(is_wanted: bool) -> Iterator[SolveBar]:
    is_notebook = "ipykernel" in sys.modules
    is_seen = sys.stderr is not None and (is_notebook or sys.stderr.isatty())
    style: dict[str, Any] = {
        "bar_format": "{desc} |{bar}| {elapsed}",
        "miniters": 0,
        "leave": False,
    }
    with Bar(is_wanted and is_seen, _SOLVE_DELAY, total=1, **style) as bar:
        yield SolveBar(bar)
