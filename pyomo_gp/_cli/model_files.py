"""Write a model as text, LP or MPS that any solver reads."""

import io
import os
import unicodedata

import pyomo.environ  # noqa: F401 (registers the writers)
from pyomo.core import Objective, minimize
from pyomo.core.base.component import ComponentData

from pyomo_gp._pyomo_tools.types import BlockData
from pyomo_gp._report.files import replacing


def printed(model: BlockData) -> str:
    model.pprint(ostream=(text := io.StringIO()))
    return text.getvalue()


def write_model(model: BlockData, path: str | os.PathLike[str], form: str) -> list[str]:
    """Return what the reader of the file must know."""
    notes = []
    labeler = _Labeler()
    with replacing(path) as scratch:
        if form == "txt":
            scratch.write_text(printed(model), encoding="utf-8")
            return []
        options: dict[str, object] = {"labeler": labeler}
        if form == "mps":
            model = model.clone()
            options["skip_objective_sense"] = True
            objective = next(model.component_data_objects(Objective, active=True))
            if objective.sense != minimize:
                objective.expr = -objective.expr
                objective.sense = minimize
                notes = ["Plain MPS cannot maximise, so the file minimises the negated objective."]
        model.write(str(scratch), form, io_options=options)
        mark = "*" if form == "mps" else "\\"
        comments = "".join(f"{mark} {line}\n" for line in (*notes, *labeler.legend))
        scratch.write_text(comments + scratch.read_text(encoding="utf-8"), encoding="utf-8")
    return notes


class _Labeler:
    """Labels that solvers accept, and that stay distinct; a legend has the names in any script."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self.legend: list[str] = []

    def __call__(self, component: ComponentData) -> str:
        name = component.name
        letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        label = "".join(c if c.isascii() and c.isalnum() else "_" for c in letters)[:80].strip("_")
        if label in self._taken:
            label = f"{label}.{len(self._taken)}"
        self._taken.add(label)
        if not name.isascii() or len(name) > 80 or "." in label:
            self.legend.append(f"{label} is {' '.join(name.split())}")
        return label
