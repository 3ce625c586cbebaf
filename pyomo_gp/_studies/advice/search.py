"""Find which target and which hard limit hold a plan back, by moving each and solving again."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from pyomo_gp._engine.lns.neighbourhoods import around
from pyomo_gp._engine.optimiser import Optimiser
from pyomo_gp._engine.run import Run
from pyomo_gp._engine.solution import Solution
from pyomo_gp._engine.stages import BareStages, NoPlan, each_stage
from pyomo_gp._errors import SolverError
from pyomo_gp._goal_arrays.perturbation import STEP
from pyomo_gp._lp.problem import Array
from pyomo_gp._problem.solved import LEAST_BUDGET, Solved
from pyomo_gp._status import Status
from pyomo_gp._studies.advice import dual_bounds
from pyomo_gp._studies.advice.candidates import (
    BOTH,
    CONSTRAINT,
    KINDS,
    TARGET,
    Candidates,
    all_candidates,
)
from pyomo_gp._studies.advice.nonlinear import NonlinearTrials
from pyomo_gp._studies.advice.resolve import (
    AT_LEAST,
    EXACT_GAIN,
    INFEASIBLE,
    NO_PLAN_NEARBY,
    UNTRIED,
    Gain,
    Trials,
)
from pyomo_gp._studies.advice.together import FamilyMove, ways_to_move
from pyomo_gp._studies.tie_breaks.efficiency import dominating_optimum
from pyomo_gp._tables.columns import Columns
from pyomo_gp._tolerances import SAME_VALUE

_FIRST_SIZE = 120
_GROWTH = 3  # of a neighbourhood, in integers
_WIDENED = 3  # of the targets, and of the hard limits
_FOR_SINGLES = 3 / 4  # of the work; the rest is kept for families
_LITTLE = 0.01  # of the objective
_ALL_LISTED = 200  # limits; of more, the table has only those of which something is known


class Moves(NamedTuple):
    """A candidate for each target or limit that is worth a row, best first, with its columns."""

    candidates: Candidates
    columns: Columns
    # These two are for "targets", "limits" and "all".
    proved: dict[str, bool]  # whether none gains more than the best
    untried: dict[str, int]  # how many may gain, and were never tried
    families: list[FamilyMove]  # that were tried as one, best first


def candidates_of(solved: Solved) -> Candidates:
    last = solved.solutions[-1]
    return all_candidates(
        last.numeric, last.x, solved.last_columns.goals["target"], solved.declared
    )


def has_tight_ties(solved: Solved, candidates: Candidates) -> bool:
    """Whether an inequality that only ties variables together is tight, and so may matter."""
    last = solved.solutions[-1]
    ties = candidates[
        ~candidates.is_limit & (candidates.kind == CONSTRAINT) & (candidates.side != BOTH)
    ]
    return bool(dual_bounds.is_tight(last.numeric, last.x, ties).any())


def best_moves(
    solved: Solved, candidates: Candidates, families: Array, run: Run, tries_all: bool
) -> Moves:
    """Try some moves, as far as the run allows, with the families taking turns."""
    search = _Search(solved, candidates, families, run)
    if tries_all:
        search.try_singly(run, tries_all)
        return search.moves(tries_all)
    search.try_singly(run.with_budget(_FOR_SINGLES * run.work_left()), tries_all)
    if search.gains_little():
        search.try_families(tries_all)
    return search.moves(tries_all)


def family_moves(
    solved: Solved, candidates: Candidates, families: Array, run: Run
) -> list[FamilyMove]:
    """The best way to move each family as one, best first."""
    search = _Search(solved, candidates, families, run)
    search.try_families(tries_all=True)
    return search.moves(lists_all=False).families


def needless_misses(solved: Solved) -> Array:
    """The goals that another optimal plan misses by less, while missing none by more."""
    last = solved.solutions[-1]
    goals = solved.last_columns.goals
    is_free = ~goals["met"] & ~(np.abs(goals["effective_weight"]) > SAME_VALUE)
    may_be_less = is_free.any() or (last.lp.is_mip and not goals["met"].all())
    is_proved = all(s.status == Status.OPTIMAL and s.certificate for s in solved.solutions)
    if is_proved and may_be_less:
        with suppress(SolverError):
            run = Run().with_budget(solved.budget / 4)
            return np.flatnonzero(dominating_optimum(last, run, of_misses=True).gains)
    return np.zeros(0, dtype=int)


class _Search:
    def __init__(self, solved: Solved, candidates: Candidates, families: Array, run: Run) -> None:
        self._solved = solved
        self._candidates = candidates
        self._run = run
        self._solutions = solutions = solved.solutions
        self._numeric = solutions[0].numeric
        self._x = solutions[-1].x
        self._is_mip = self._numeric.constraints.is_mip
        self._is_target = candidates.kind == TARGET
        self._relaxed = self._relaxation()
        self._is_tight = dual_bounds.is_tight(self._numeric, self._x, candidates)
        self._is_missed = self._is_target & self._is_tight
        self._is_missed[self._is_target] &= ~solved.last_columns.goals["met"][
            candidates.place[self._is_target]
        ]
        self._estimate = self._estimates()
        self._dual_bound = self._find_dual_bounds()
        self._gains: dict[int, Gain] = {}
        self._tried = np.zeros(len(candidates), dtype=bool)
        self._families = families
        self._family_moves: list[FamilyMove] = []
        self._queues = self._in_order(families)

    # What is known beforehand

    def _relaxation(self) -> list[Solution]:
        """The stages without their integers. With those fixed, most rows would have no price."""
        found: list[Solution] = []
        if self._is_mip and self._solutions[0].certificate is not None:
            numeric = self._numeric.with_constraints(self._numeric.constraints.relaxed())
            run = self._run.share(1 / 3).with_budget(self._run.work_left() / 3)
            with suppress(NoPlan, SolverError):
                for solution in each_stage(
                    BareStages(numeric, Optimiser(run)), *self._solved.aims.tolerances
                ):
                    found.append(solution)
        return found

    def _estimates(self) -> Array:
        """By stage and candidate: the gain that the prices promise, with scales that move too."""
        candidates = self._candidates
        is_target = self._is_target
        found = []
        for solution, figures in zip(self._solutions, self._solved.figures, strict=True):
            gain = dual_bounds.first_order_estimates(solution, candidates)
            goal = candidates.place[is_target]
            one_percent = STEP * np.abs(figures.goals["target"][goal])
            rise = self._numeric.signs[solution.stage] * figures.goals["sensitivity"][goal]
            gain[is_target] = np.divide(
                -rise * candidates.step[is_target],
                one_percent,
                gain[is_target],
                where=one_percent > 0,
            )
            if solution.stage < len(self._relaxed):
                relaxed = dual_bounds.first_order_estimates(
                    self._relaxed[solution.stage], candidates
                )
                gain = np.where(np.abs(gain) > 0, gain, relaxed)
            found.append(np.where(np.abs(gain) <= dual_bounds.noise(solution), 0.0, gain))
        return np.array(found)

    def _find_dual_bounds(self) -> Array:
        solved = self._solved
        candidates = self._candidates
        last = self._solutions[-1]
        most = dual_bounds.most_gains(self._solutions, next(iter(self._relaxed), None), candidates)
        if solved.aims.is_fair:
            has_tolerance = any(map(any, solved.aims.tolerances))
            may = dual_bounds.may_make_fairer(last, candidates, has_tolerance)
            may &= not solved.last_columns.goals["met"].all()
            most = np.r_[most, np.where(may, np.inf, 0.0)[None]]
        if last.certificate is None:  # a nonlinear model, of which the arrays are only tangents
            most[:] = np.inf
        most[:, ~self._is_target & (not solved.moves_limits)] = np.inf
        return most

    def _in_order(self, families: Array) -> list[list[int]]:
        """The targets, and the hard limits: those with a price first, then those that are tight."""
        lp = self._numeric.constraints
        candidates = self._candidates
        goals = self._numeric.goals
        stage, estimate = _first_change(np.nan_to_num(self._estimate))
        # Without a price, a limit is suspect by the misses that its variables take part in.
        penalties = self._solved.last_columns.goals["penalty"]
        of_columns = (self._numeric.value_sizes > 0).T @ penalties
        nearby_misses = np.r_[(lp.sizes > 0) @ of_columns, of_columns]
        nearby_misses[goals.row] = penalties
        nearby_misses = nearby_misses[dual_bounds.positions(self._numeric, candidates)]
        is_suspect = self._is_tight & (nearby_misses > 0)
        tier = np.select([estimate > 0, is_suspect, self._is_tight], [0, 1, 2], 3)
        if self._is_mip:  # prices say little there, but a missed goal is sure to gain
            tier = np.where(self._is_missed, 0, np.maximum(tier, 1))
        order = np.lexsort((-nearby_misses, -_rounded(estimate), stage * (estimate > 0), tier))
        # Among those, the families take turns, so that a large one does not crowd out the rest.
        turn = np.zeros(len(candidates), dtype=int)
        for family in np.unique(families):
            members = order[(families[order] == family) & (self._is_mip | (tier[order] > 0))]
            turn[members] = np.arange(len(members))
        order = order[np.lexsort((turn[order], tier[order]))]
        order = order[self._is_target[order] | self._solved.moves_limits]
        return [order[self._is_target[order]].tolist(), order[~self._is_target[order]].tolist()]

    @cached_property
    def _gains_nothing(self) -> Array:
        """A mask of the moves that leave the plan as it is, while no plan can become better."""
        candidates = self._candidates
        goal = self._candidates.place[self._is_target]
        keeps_plan = (candidates.side != BOTH) & (candidates.switch < 0)
        under, over = self._numeric.unwanted
        loosens = np.where(candidates.step[self._is_target] > 0, ~under[goal], ~over[goal])
        keeps_plan[self._is_target] = loosens & self._solved.last_columns.goals["met"][goal]
        return keeps_plan & (self._dual_bound == 0).all(axis=0)

    # The search

    @cached_property
    def _trials(self) -> Trials | NonlinearTrials | None:
        solved = self._solved
        last = self._solutions[-1]
        arguments = self._solutions, solved.aims, self._candidates
        if last.certificate is not None:
            return Trials(*arguments)
        if solved.programme is not None and last.status != Status.UNCERTIFIED:
            return NonlinearTrials(solved.programme, *arguments)
        return None

    def try_singly(self, run: Run, tries_all: bool) -> None:
        if isinstance(self._trials, Trials):
            self._try_moves(self._trials, run, tries_all)
        elif self._trials is not None:
            self._try_each(self._trials, run)

    def gains_little(self) -> bool:
        best = self._best(np.arange(len(self._candidates)))
        if not best.amount > 0:
            return True
        own = self._solutions[min(best.stage, len(self._solutions) - 1)]
        return best.amount < _LITTLE * abs(own.objective)

    def try_families(self, tries_all: bool) -> None:
        """Without ``tries_all``, only the best-priced family of limits, and that of targets."""
        ways = ways_to_move(self._numeric, self._candidates, self._families)
        totals = np.array([np.nansum(self._estimate[:, way], axis=1) for way in ways])
        stages, estimates = _first_change(totals.reshape(len(ways), len(self._solutions)).T)
        order = np.lexsort((-estimates, stages, estimates <= 0)).tolist()
        if not tries_all:
            order = [k for k in order if estimates[k] > 0 and len(ways[k]) > 1]
            limits = [k for k in order if not self._is_target[ways[k][0]]]
            order = limits[:1] + [k for k in order if k not in limits][:1]
        for k in order:
            gain = Gain(UNTRIED, stages[k])
            if self._run.goes_on() and (self._is_target[ways[k][0]] or self._solved.moves_limits):
                gain = self._together(ways[k], tries_all)
            family = int(self._families[ways[k][0]])
            self._family_moves.append(FamilyMove(family, ways[k], gain, estimates[k]))

    def _together(self, members: list[int], tries_all: bool) -> Gain:
        trials = self._trials
        if trials is None:
            return Gain(UNTRIED)
        if isinstance(trials, Trials) and self._is_mip and not tries_all:
            is_affordable = trials.is_proved and self._solved.work <= self._run.work_left()
            if not is_affordable:
                held = trials.gain(members, self._run, np.zeros(len(self._x), dtype=bool))
                return held if held.status == AT_LEAST else Gain(UNTRIED)
        return trials.gain(members, self._run)

    def _try_moves(self, trials: Trials, run: Run, tries_all: bool) -> None:
        queues = [[k for k in queue if not self._gains_nothing[k]] for queue in self._queues]
        cost = self._solved.work * sum(map(len, queues))
        is_affordable = cost <= run.work_left() and run.deadline == np.inf
        may_solve = trials.is_proved or tries_all
        is_large = self._numeric.constraints.integer.sum() > _FIRST_SIZE
        if (
            self._is_mip
            and not (is_affordable and may_solve)
            and (is_large or not trials.is_proved)
        ):
            self._try_nearby(trials, run, queues, tries_all)
            queues = [sorted(queue, key=self._rank) for queue in queues]
        if not may_solve:
            return
        # First those that could beat the best of their kind, and then the rest if they come cheap.
        for is_thorough in (False, True):
            best = [self._best(queue) for queue in queues]
            for group, k in _in_turns(queues):
                if not run.goes_on() or (
                    is_thorough and not tries_all and run.journal.work > LEAST_BUDGET
                ):
                    return
                if self._gain(k).status in (UNTRIED, AT_LEAST) and (
                    is_thorough or self._could_beat(k, best[group])
                ):
                    self._keep(k, trials.gain([k], run))
                    best[group] = min(best[group], self._gain(k), key=_rank)

    def _try_each(self, trials: NonlinearTrials, run: Run) -> None:
        """Tangents bound no gain, so every move is tried in its turn, while the run lasts."""
        for _, k in _in_turns(self._queues):
            if not run.goes_on():
                return
            self._tried[k] = True
            if (found := trials.gain([k], run)).status != UNTRIED:
                self._gains[k] = found

    def _try_nearby(
        self, trials: Trials, run: Run, queues: list[list[int]], tries_all: bool
    ) -> None:
        """Any better plan proves a gain, so try each move on a few integers; widen the best."""
        lp = self._numeric.constraints
        relaxed = next(iter(self._relaxed), None)
        if relaxed is None:
            reluctance = np.zeros(lp.shape[1])
        else:
            reluctance = np.abs(relaxed.dual_check.reduced) - relaxed.x
        places = dual_bounds.positions(self._numeric, self._candidates)

        def try_within(k: int, size: int) -> None:
            seeds = np.arange(lp.shape[1]) == places[k] - lp.shape[0]
            if places[k] < lp.shape[0]:
                seeds[lp.matrix[[places[k]]].indices] = True
            elif self._numeric.symbolic.is_auxiliary[self._candidates.place[k]]:  # a max_miss
                seeds = lp.by_column[1] @ (lp.sizes @ seeds) > 0
            self._keep(k, trials.gain([k], run, around(lp, self._x, seeds, size, reluctance)))

        # With the integers held, a limit's price says what an LP will gain. That comes cheapest.
        stage, estimate = _first_change(np.nan_to_num(self._estimate))
        by_price = sorted(queues[1], key=lambda k: (stage[k], -estimate[k]))
        for k in [k for k in by_price if estimate[k] > 0][:_WIDENED]:
            self._keep(k, trials.gain([k], run, np.zeros(lp.shape[1], dtype=bool)))
        first_pass = run.with_budget(run.work_left() / 2).share(1 / 2)
        for _, k in _in_turns(queues):
            if not first_pass.goes_on():
                break
            if self._could_beat(k, Gain(EXACT_GAIN, 0, 0.0)):
                try_within(k, 0 if self._is_missed[k] else _FIRST_SIZE)
        size = _GROWTH * _FIRST_SIZE
        is_exact_next = trials.is_proved and self._solved.work <= run.work_left() / _WIDENED
        while size < lp.integer.sum() and run.goes_on() and not (is_exact_next or tries_all):
            for _, k in _in_turns([sorted(queue, key=self._rank)[:_WIDENED] for queue in queues]):
                try_within(k, size)
            size *= _GROWTH

    def _keep(self, k: int, found: Gain) -> None:
        self._tried[k] |= found.status != UNTRIED
        if found.status == NO_PLAN_NEARBY:
            self._estimate[:, k] = np.nan
        is_better = _rank(found) < _rank(self._gain(k))
        if found.status in (EXACT_GAIN, INFEASIBLE) or (found.status == AT_LEAST and is_better):
            self._gains[k] = found

    def _gain(self, k: int) -> Gain:
        if self._gains_nothing[k]:
            known = Gain(EXACT_GAIN, 0, 0.0)
        else:
            known = Gain(UNTRIED)
        return self._gains.get(k, known)

    def _rank(self, k: int) -> tuple[int, int, float]:
        return _rank(self._gain(k))

    def _best(self, among: Sequence[int] | Array) -> Gain:
        tried = (self._gains[k] for k in np.intersect1d(among, list(self._gains)).tolist())
        return min(chain([Gain(EXACT_GAIN, 0, 0.0)], (g for g in tried if g.amount > 0)), key=_rank)

    @cached_property
    def _first_dual_bound(self) -> tuple[Array, Array]:
        return _first_change(self._dual_bound)

    def _could_beat(self, k: int | Array, best: Gain) -> Array:
        stage, most = (column[k] for column in self._first_dual_bound)
        if not best.amount > 0:
            return most > 0
        return (most > 0) & (
            (stage < best.stage) | (stage == best.stage) & (most > best.amount * (1 + SAME_VALUE))
        )

    # The table

    def moves(self, lists_all: bool) -> Moves:
        candidates = self._candidates
        every = np.arange(len(self._candidates))
        status = np.where(self._gains_nothing, EXACT_GAIN, UNTRIED).astype(object)
        gain = np.where(self._gains_nothing, 0.0, np.nan)
        stage, _ = _first_change(np.nan_to_num(self._estimate))
        estimate = self._estimate[stage, every]
        for k, found in self._gains.items():
            status[k], stage[k], gain[k] = found
            if found.stage < len(self._solutions):
                estimate[k] = self._estimate[found.stage, k]
            else:
                estimate[k] = np.nan
        is_open = np.isin(status, (UNTRIED, AT_LEAST))
        groups = {"targets": self._is_target, "limits": ~self._is_target, "all": every >= 0}
        proved = {
            name: not self._could_beat(every[group & is_open], self._best(every[group])).any()
            for name, group in groups.items()
        }
        # Gains first; then what may gain; then what gains nothing, loses, or cannot be done.
        may_gain = (status == UNTRIED) & (self._first_dual_bound[1] > 0)
        untried = {name: int((own & may_gain & ~self._tried).sum()) for name, own in groups.items()}
        tier = np.select([gain > 0, may_gain, gain == 0, status == UNTRIED, gain < 0], range(5), 5)
        size = np.nan_to_num(_rounded(np.where(status == UNTRIED, estimate, gain)), posinf=np.inf)
        order = np.lexsort((~self._is_tight, -size, stage * np.sign(size), size <= 0, tier))
        owners = (candidates.place * len(KINDS) + candidates.kind)[order]
        order = order[np.sort(np.unique(owners, return_index=True)[1])]
        if not lists_all and len(order) > _ALL_LISTED:
            order = order[np.isin(order, list(self._gains)) | (estimate[order] > 0)]
        columns = {"gain": gain, "estimate": estimate + 0.0, "priority": stage + 1}
        columns = _described(candidates, columns) | {
            "kind": np.array(KINDS, object)[candidates.kind],
            "status": status,
        }
        listed = {name: column[order] for name, column in columns.items()}
        best: dict[int, FamilyMove] = {}
        for move in sorted(self._family_moves, key=lambda move: _rank(move.gain)):
            best.setdefault(move.family, move)
        return Moves(candidates[order], listed, proved, untried, list(best.values()))


def _in_turns(queues: list[list[int]]) -> list[tuple[int, int]]:
    rounds = zip_longest(*queues)
    return [(group, k) for own in rounds for group, k in enumerate(own) if k is not None]


def _first_change(by_stage: Array) -> tuple[Array, Array]:
    """For each candidate, the first stage whose entry is not 0, and that entry."""
    stage = (by_stage != 0).argmax(axis=0)
    return stage, by_stage[stage, np.arange(by_stage.shape[1])]


def _rounded(values: Array) -> Array:
    """To single precision, so that equal gains keep the order in which they were declared."""
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def _rank(gain: Gain) -> tuple[int, int, float]:
    """Gains first, by priority and size."""
    if gain.amount > 0:
        return 0, gain.stage, -float(_rounded(np.array(gain.amount)))
    return 1 + (gain.status != UNTRIED), 0, 0.0


def _described(candidates: Candidates, columns: Columns) -> Columns:
    """Express each move as a share, and by the user's own number."""
    sizes = np.abs(candidates.written)
    step = candidates.step
    change = np.divide(step, sizes, np.full(len(step), np.nan), where=sizes > 0)
    change = np.where(np.abs(step) == STEP * sizes, np.sign(step) * STEP, change)
    side = np.where(candidates.is_mirrored, -1, 1)
    ends = {"from": side * candidates.written + 0.0, "to": side * (candidates.written + step) + 0.0}
    return {"change": change, **columns, "step": step, **ends}
