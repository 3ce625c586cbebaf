"""Move the members of a family as one, such as every week's capacity."""

from typing import NamedTuple

import numpy as np

from pyomo_gp._goal_arrays.numeric_model import NumericModel
from pyomo_gp._goal_arrays.perturbation import STEP
from pyomo_gp._lp.problem import Array
from pyomo_gp._studies.advice.candidates import KINDS, TARGET, Candidates
from pyomo_gp._studies.advice.resolve import Gain


class FamilyMove(NamedTuple):
    family: int
    members: list[int]  # candidates
    gain: Gain
    estimate: float


def ways_to_move(numeric: NumericModel, candidates: Candidates, families: Array) -> list[list[int]]:
    """Each family's moves: all that can only be eased, and of the others all up, or all down."""
    under, over = numeric.unwanted
    is_target = candidates.kind == TARGET
    goal = candidates.place[is_target]
    eases = np.ones(len(candidates), dtype=bool)
    eases[is_target] = np.where(candidates.step[is_target] > 0, over[goal], under[goal])
    chosen = np.flatnonzero(eases)
    owners = (candidates.place * len(KINDS) + candidates.kind)[chosen]
    _, owner, counts = np.unique(owners, return_inverse=True, return_counts=True)
    directions = np.sign(candidates.step[chosen]) * (counts[owner] > 1)
    ways: dict[tuple[int, float], list[int]] = {}
    for k, direction in zip(chosen.tolist(), directions.tolist(), strict=True):
        ways.setdefault((families[k], direction), []).append(k)
    return list(ways.values())


def row_of(move: FamilyMove, candidates: Candidates) -> dict[str, object]:
    """As in the table of moves, with the sums of the members' numbers."""
    own = candidates[np.array(move.members)]
    side = np.where(own.is_mirrored, -1, 1)
    sizes = np.abs(own.written)
    is_one_way = len(np.unique(np.sign(side * own.step))) == 1
    change = np.nan
    if (np.abs(own.step) == STEP * sizes).all():
        change = STEP * (np.sign(own.step[0]) if is_one_way else 1)
    direction = "ease"
    if is_one_way:
        direction = "raise" if side[0] * own.step[0] > 0 else "lower"
    return {
        "change": float(change),
        "gain": float(move.gain.amount),
        "estimate": float(move.estimate),
        "priority": int(move.gain.stage) + 1,
        "step": float(own.step.sum()),
        "from": float((side * own.written).sum()),
        "to": float((side * (own.written + own.step)).sum()),
        "kind": KINDS[own.kind[0]],
        "status": move.gain.status,
        "members": len(own),
        "direction": direction,
    }
