"""A result for other programs, as JSON; and the tables that every file of it holds."""

from __future__ import annotations

import json
import math
import os
from dataclasses import asdict

import pandas as pd

from pyomo_gp._dual.compare import Comparison
from pyomo_gp._report.files import replacing
from pyomo_gp._solve.result import Result, reading_of
from pyomo_gp._tables.display import paragraphs_of
from pyomo_gp._tables.tables import labelled

FORMAT_VERSION = 1


def result_tables(result: Result, comparison: Comparison | None) -> dict[str, pd.DataFrame]:
    tables = {
        name: getattr(result, name)
        for name in ("goals", "variables", "constraints", "nodes", "levels", "stages")
    }
    tables["goals"] = labelled(result.goals.join(result.inputs), result.integers_fixed)
    tables |= {"moves": result.moves, "families": result.families}
    if len(result.stages) > 1:
        tables |= {"stage_goals": result.stage_goals, "locks": result.locks}
        if result.stage_constraints is not None:
            tables["stage_constraints"] = result.stage_constraints
    if result.efficiency is not None:
        tables["efficiency"] = result.efficiency.goals
    if comparison is not None:
        tables["duals"] = comparison.table
    return tables


def plain(item: object) -> object:
    """Neither format has NaN or infinity."""
    if isinstance(item, float) and not math.isfinite(item):
        if math.isnan(item):
            return None
        return str(item)
    return item


def _records(table: pd.DataFrame) -> list[dict[str, object]]:
    return [
        {key: plain(item) for key, item in row.items()}
        for row in table.reset_index().to_dict("records")
    ]


def headline(result: Result, comparison: Comparison | None) -> dict[str, object]:
    facts = {
        "status": result.status,
        "objective": plain(result.objective),
        "integers_fixed": result.integers_fixed,
    }
    if result.is_local:
        facts["is_local"] = True
    if comparison is not None:
        facts |= {"verdict": comparison.verdict, "gap": plain(comparison.gap)}
    return facts


def write_json(
    result: Result, path: str | os.PathLike[str], *, comparison: Comparison | None = None
) -> None:
    """Write the findings and every table. NaN becomes null, and infinity the text "inf".

    Parameters
    ----------
    result : Result
    path
        A failed write leaves an existing file whole.
    comparison : Comparison, optional
    """
    certificate = result.certificate
    checks = None
    if certificate is not None:
        checks = {"passed": certificate.passed, **asdict(certificate)}
    document = {
        "format_version": FORMAT_VERSION,
        **headline(result, comparison),
        "certificate": checks and {name: plain(item) for name, item in checks.items()},
        "findings": paragraphs_of(result),
        "as_read": reading_of(result),
        **{name: _records(table) for name, table in result_tables(result, comparison).items()},
    }
    with replacing(path) as scratch:
        text = json.dumps(document, indent=1, allow_nan=False)
        scratch.write_text(text + "\n", encoding="utf-8")
