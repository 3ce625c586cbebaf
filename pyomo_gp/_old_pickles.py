"""Upgrade what earlier releases pickled, so that no other module needs to know of them.

Formats 1 to 4 named each class by its module. Format 1 also kept a block's state as attributes.
"""

import sys
from types import ModuleType
from typing import Any

import numpy as np
from pyomo.core import Constraint

from pyomo_gp._blocks import base, definition, member
from pyomo_gp._blocks.base import BlockState, PlanBlock
from pyomo_gp._blocks.variants import Chebyshev
from pyomo_gp._peaks.epigraph import Epigraph
from pyomo_gp._pyomo_tools.types import Index
from pyomo_gp._stored import UPGRADES, class_named

_GONE = """
    _analysis _analysis.compare _analysis.frontier _analysis.sweep
    _api _api.compare _api.frontier _api.pareto _api.payoff _api.relax _api.sweep
    _blocks.mix _blocks.extreme _blocks.peak_rows _blocks.targets _blocks.unmet _kinds.extremes
    _results _results.alternatives _results.catalogue _results.facts _results.inputs
    _results.plans _results.result _studies.optima
""".split()  # noqa: SIM905
"""The modules that old pickles name, and that no longer exist."""
_SIDES = ("under", "over")
_MOTIONS = {"percentage": "size", "summation": "size", "zero-one": "distance"}


class _GoneModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "Peak":
            return _OldPeak
        try:
            if name.startswith("__"):
                raise KeyError(name)
            return class_named(name)
        except KeyError:
            raise AttributeError(name) from None


class _Record:
    """Holds the fields of a class that is gone."""

    def __call__(self, *arguments: Any) -> Any:
        return Constraint.Skip  # as the rule of a goal's rows


def _goal_member(goal: PlanBlock, index: Index, old: Any, bounds: Any) -> member.GoalDefinition:
    new = member.GoalDefinition(old.body, old.low, old.high, old.under, old.over)
    new.deviations = goal.under[index], goal.over[index]
    new.target_variables = old.target_variables
    new.extra_rows = old.extra_rows
    data: dict[str, Any] = {}
    follows = any(side.scale is old.low for _, side in new.sides) and hasattr(old.low, "value")
    new.scale_motion = _MOTIONS.get(old.scale_kind, "size" if follows else "fixed")
    if old.excesses:
        data["steps"] = old.excesses
    if choice := old.flexible:
        new.target_range = choice.extremes
        data["one of" if choice.options else "between"] = choice.options or (
            choice.weight,
            choice.direction,
        )
    if old.scale_kind == "zero-one":
        data["zero-one"] = ()
    if own := tuple((_SIDES[side], bound) for of, side, bound in bounds if of == index):
        data["disjunct"] = own
    new.data = data or None
    return new


def _achievement(block: PlanBlock, old: dict[str, Any]) -> member.AchievementDefinition:
    held = {**old, **old["_borrowed_shares"]}
    share = held.get("alpha", held.get("beta", int(isinstance(block, Chebyshev))))
    new = member.AchievementDefinition(
        old["_terms"], share, held.get("weight", 1), old.get("worst")
    )
    new.bounds, new.extra_rows = (tuple(old.get(name, {}).values()) for name in ("bound", "link"))
    if "missed" in old:
        limits = [(term, _SIDES[side], limit) for term, side, limit in old["_limits"]]
        new.data = {"unmet": (list(old["missed"].values()), limits)}
    return new


def _upgrade(block: PlanBlock) -> bool:
    old: Any = vars(block)
    if "_is_built" not in old:
        return False
    state = BlockState(old["_arguments"], old["_is_built"], requirements=old["_requirements"])
    if "_definitions" in old:
        for index, record in old["_definitions"].items():
            state.members[index] = _goal_member(block, index, record, old["_derived_bounds"])
        state.parked = old["_parked_penalties"]
    elif state.is_built:
        state.members[None] = _achievement(block, old)
        state.borrowed = old["_borrowed_shares"]
        state.parked = dict(zip([None], old["_parked_achievement"], strict=False))
    for name in ("_is_built", "_arguments", "_requirements", "_definitions", "_terms"):
        old.pop(name, None)
    old["_state"] = state
    return True


class _OldPeak:
    def __new__(cls, *fields: Any) -> Any:
        peak = Epigraph(*fields)
        peak.holders = 1
        return peak


def _upgrade_state(state: BlockState) -> None:
    fields = vars(state)
    if "has_peaks" in fields:
        return
    fields.update({**vars(BlockState()), **fields})
    members = state.members.values() if isinstance(state.members, dict) else ()
    for own in members:
        if form := (own.data or {}).get(member.PEAKS):
            state.has_peaks = True
            if not form.peaks:  # otherwise the expression as it was declared is lost
                form.stated = own.body


def _rename_fields(model: Any) -> None:
    fields = vars(model)
    for old, new in (("mixes", "achievements"), ("ours", "is_auxiliary"), ("claims", "outcomes")):
        if old in fields:
            fields[new] = fields.pop(old)


def _upgrade_peak_layout(layout: Any) -> None:
    # The peaks were only in order, so each becomes a layer of its own.
    vars(layout).setdefault("depths", np.arange(len(layout.column)) + 1)


def _upgrade_result(result: Any) -> None:
    """It was stored with all that takes a solver worked out, and without the means to do more."""
    fields = vars(result)
    if "_solved" in fields:
        return
    import pandas as pd  # late, as importing the package does not load it

    fields.update({"_optima": None, "_tie": [], "_needless_misses": [], **fields, "_solved": None})
    if fields.get("_catalogue") is None:
        fields.pop("_catalogue", None)
    columns = ["change", "gain", "estimate", "priority"]
    empty = pd.DataFrame(columns=columns, index=pd.Index([], name="name"), dtype=float)
    moves = fields.setdefault("moves", empty)
    if "kind" not in moves:
        moves["kind"] = np.where(moves.index.isin(result.goals.index), "target", "constraint")
        moves["status"] = np.where(moves["gain"].isna(), "untried", "exact")
    if "from" not in moves:
        rows = result.constraints
        is_upper = (rows["upper"] - rows["value"]).abs() <= (rows["value"] - rows["lower"]).abs()
        limits = {**rows["upper"].where(is_upper, rows["lower"]), **result.goals["target"]}
        moves["from"] = np.array([limits.get(name) for name in moves.index], dtype=float)
        moves["step"] = moves["change"] * moves["from"].abs()
        moves["to"] = moves["from"] + moves["step"]
    # Variables' bounds were not tried, so nothing is proved of all limits.
    moves.attrs.setdefault("established_among", dict.fromkeys(("all", "targets", "limits"), False))


def _upgrade_frontier(frontier: Any) -> None:
    if "price" in frontier.segments and vars(frontier).get("_last_constraints") is None:
        vars(frontier)["_scores"] = None  # those were of the segments' middles


UPGRADES.update(
    ParametricModel=_rename_fields,
    NumericModel=_rename_fields,
    Optima=_rename_fields,
    BlockState=_upgrade_state,
    PeakLayout=_upgrade_peak_layout,
    Result=_upgrade_result,
    Frontier=_upgrade_frontier,
)
sys.modules.update((f"pyomo_gp.{name}", _GoneModule(f"pyomo_gp.{name}")) for name in _GONE)
vars(member).update(Definition=_Record, GoalMember=base.Member)
vars(base).update(Prebuilt=_Record)
vars(definition).update(Choice=_Record)
base.UPGRADES.append(_upgrade)
