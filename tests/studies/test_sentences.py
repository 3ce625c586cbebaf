"""Each sentence of advice is parsed, and then confirmed by solving every move on its own."""

import copy
import re
import time
from itertools import product
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from models import close, host, knapsack, minimise
from oracle import seeds
from scipy.optimize import linprog

import pyomo_gp as gp
from pyomo_gp._studies.advice import search

NUMBER = r"-?[\d,.]*\d(?:e[-+]\d+)?"
CLAIM = re.compile(
    r"(?P<among>Of the [a-z ]+, )?(?P<found>[Tt]he largest gain found is from )?"
    r"[Tt]he (?:target|limit|bound) of (?P<name>\S+?)"
    r"(?: restricts(?: the plan)? most(?P<reserve>, of those tried)?)?: (?:raise|lower) it "
    rf"(?:by 1% \()?from (?P<start>{NUMBER}) to (?P<end>{NUMBER})\)? and "
    r"(?:(?:the objective|priority (?P<stage>\d)[^.]*?) improves by (?P<least>at least )?"
    rf"|(?P<fair>there is a fairer plan)[^.]* falls by )(?P<gain>{NUMBER})\."
)
NEXT = re.compile(
    rf"(?:raise|lower) (?:the bound of )?(?P<name>\S+) from (?P<start>{NUMBER}) to "
    rf"(?P<end>{NUMBER}) \(gains (?P<least>at least )?(?P<gain>{NUMBER})"
)


def random_case(seed, is_whole, is_ranked, is_fair):
    """Goal q is signs[q] * (rows[q] @ x - goal[q]) >= 0, with a percentage scale."""
    rng, width = np.random.default_rng(seed), 3
    rows = rng.integers(0, 4, (4, width))
    rows[np.arange(4), np.arange(4) % width] += 1
    numbers = {f"goal[{q}]": int(rng.integers(3, 25)) for q in range(4)}
    numbers |= {f"hard[{r}]": int(rng.integers(4, 30)) for r in range(2)}
    numbers |= {f"x[{j}]": int(rng.integers(0, 5)) for j in range(width)}
    return SimpleNamespace(
        rows=rows,
        signs=rng.choice([1, 1, -1], 4),
        weights=rng.integers(1, 4, 4),
        sizes=rng.integers(1, 4, (2, width)),
        numbers=numbers,
        stages=[[0, 1], [2, 3]] if is_ranked else [[0, 1, 2, 3]],
        is_whole=is_whole,
        is_fair=is_fair and is_whole,
    )


def family(case, name):
    return np.array([v for k, v in case.numbers.items() if k.startswith(name)], dtype=float)


def solved(case, **keywords):
    m, (goal, hard, most) = pyo.ConcreteModel(), (family(case, n) for n in ("goal", "hard", "x"))
    domain = pyo.Integers if case.is_whole else pyo.Reals
    m.x = pyo.Var(range(3), within=domain, bounds=lambda m, j: (0, most[j]))
    x = list(m.x.values())
    m.hard = pyo.Constraint(range(2), rule=lambda m, r: case.sizes[r] @ x <= hard[r])
    m.goal = gp.Goal(
        range(4),
        rule=lambda m, q: (
            case.rows[q] @ x >= goal[q] if case.signs[q] > 0 else case.rows[q] @ x <= goal[q]
        ),
        weight=dict(enumerate(case.weights.tolist())),
    )
    variant = gp.Chebyshev if case.is_fair else gp.Weighted
    m.rank = variant(
        index=range(len(case.stages)), goals=lambda m, k: [m.goal[q] for q in case.stages[k]]
    )
    ranks = [m.rank[k] for k in range(len(case.stages))]
    return gp.solve(m, priorities=ranks, leximin=case.is_fair, **keywords)


def optima(case):
    """Each stage's optimum, and then under leximin the penalties from the worst down."""
    goal, hard, most = (family(case, name) for name in ("goal", "hard", "x"))
    rates = case.weights * case.signs / goal
    if case.is_whole:
        plans = np.array(list(product(*(range(int(top) + 1) for top in most))))
        plans = plans[(plans @ case.sizes.T <= hard).all(axis=1)]
        penalties = np.maximum(rates * (goal - plans @ case.rows.T), 0)
        combine = np.max if case.is_fair else np.sum
        scores = [combine(penalties[:, own], axis=1) for own in case.stages]
        scores += list(-np.sort(-penalties).T) if case.is_fair else []
        return np.array(min(np.transpose(scores).round(11).tolist()))
    rows = np.block([[case.sizes, np.zeros((2, 4))], [-rates[:, None] * case.rows, -np.eye(4)]])
    limits, found = np.r_[hard, -rates * goal], []
    for own in case.stages:
        cost = np.r_[0, 0, 0, np.isin(range(4), own)]
        found.append(linprog(cost, rows, limits, bounds=[(0, u) for u in [*most, *[None] * 4]]).fun)
        rows, limits = np.r_[rows, [cost]], np.r_[limits, found[-1] + 1e-12]
    return np.array(found)


def true_gain(case, name, end):
    """The first stage that changes, from 1, and by how much it improves."""
    moved = copy.deepcopy(case)
    moved.numbers[name] = end
    gains = optima(case) - optima(moved)
    first = int((np.abs(gains) > 1e-8).argmax())
    return min(first, len(case.stages)) + 1, gains[first] * (abs(gains[first]) > 1e-8)


def rank(stage, gain):
    return (-stage, gain) if gain > 0 else (-np.inf, 0)


def every_move(case, result):
    """Both ways for a target, by the steps that the manual gives."""
    found = {}
    are_binary = case.is_whole and family(case, "x").max() <= 1
    for name, start in case.numbers.items():
        if are_binary and name.startswith("x") and start == 1:
            continue
        k, is_goal = int(name[-2]), name.startswith("goal")
        row = case.rows[k] if is_goal else case.sizes[k] if "hard" in name else np.array([1])
        live = row * (family(case, "x") > 0) if len(row) > 1 else row
        step = max(start / 100, np.gcd.reduce(live) * case.is_whole) or 0.01
        ends = [start + step, start - (step if step < start else start / 100)][: 1 + is_goal]
        found[name] = max(rank(*true_gain(case, name, end)) for end in ends)
    return found


def confirm(case, result):
    text, truth = str(result).split("\n\n")[0], every_move(case, result)
    targets = {name: gain for name, gain in truth.items() if name.startswith("goal")}
    limits = {name: gain for name, gain in truth.items() if name not in targets}
    claims = list(CLAIM.finditer(text))
    assert len(claims) == len(re.findall("restricts (?:the plan )?most|largest gain found", text))
    for said in [*claims, *NEXT.finditer(text)]:
        start, end, gain = (float(said[k].replace(",", "")) for k in ("start", "end", "gain"))
        stage, true = true_gain(case, said["name"], end)
        assert start == case.numbers[said["name"]]
        assert true > 0 or (result.status != "optimal" and "gains are over this plan" in text)
        own = result.moves.loc[said["name"]]
        if own.status == "exact":
            assert (own.priority, gain) == (stage, pytest.approx(true, rel=1e-3))
        elif result.status == "optimal" and own.priority <= len(case.stages):
            assert said["least"] and rank(stage, true + 1e-9) >= rank(own.priority, gain)
        if said in claims and not (said["found"] or said["reserve"]):
            rivals = (
                truth if not said["among"] else targets if "target" in said["among"] else limits
            )
            assert rank(stage, true + 1e-7) >= max(rivals.values())
    nothing = (-np.inf, 0)
    for words, group in (
        ("No target or", truth),
        ("No target gains", targets),
        ("No hard", limits),
    ):
        assert words not in text or max(group.values()) == nothing
    return text, targets, limits


@given(seeds, st.booleans(), st.booleans(), st.booleans())
def test_every_sentence_comes_true_and_none_is_missing(seed, is_whole, is_ranked, is_fair):
    case = random_case(seed, is_whole, is_ranked, is_fair)
    with pytest.MonkeyPatch.context() as patch:
        if case.is_fair:  # each move then takes a MIP for each goal
            patch.setattr("pyomo_gp._problem.solved.LEAST_BUDGET", 1e7)
        text, *groups = confirm(case, result := solved(case))
    assert "of those tried" not in text and result.moves.attrs["established"]
    assert len(CLAIM.findall(text)) == sum(max(group.values())[1] > 0 for group in groups)


@example(seed=11610, is_ranked=True, is_fair=True, budget=1.5e5)  # an integer's bound, held
@given(
    seed=seeds, is_ranked=st.booleans(), is_fair=st.booleans(), budget=st.sampled_from([3e4, 1.5e5])
)
def test_a_short_search_claims_no_more_than_it_found(seed, is_ranked, is_fair, budget):
    case = random_case(seed, bool(seed % 4), is_ranked, is_fair)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "LEAST_BUDGET", budget)
        patch.setattr("pyomo_gp._problem.solved.LEAST_BUDGET", budget)
        patch.setattr(search, "_FIRST_SIZE", 1)
        confirm(case, solved(case))


@given(seeds)
def test_a_gap_is_credited_to_no_move(seed):
    case = random_case(seed, True, False, False)
    result = solved(case, options={"mip_rel_gap": 0.9, "presolve": "off"})
    confirm(case, result)
    for name, move in result.find_moves().iterrows():
        close(move.gain, true_gain(case, name, move["to"])[1])


def test_a_limit_that_cannot_bind_gains_nothing_after_a_gap():
    m, _ = knapsack()
    m.hands = pyo.Constraint(expr=sum(m.x.values()) <= 29)
    result = gp.solve(m, options={"mip_rel_gap": 0.2})
    assert result.status == "feasible" and not result.moves["gain"]["hands"] > 0


def test_the_advice_does_not_depend_on_the_clock(monkeypatch):
    case = random_case(3, True, True, True)
    usual, ticks = str(solved(case)), iter(range(0, 10**9, 1000))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    assert str(solved(case)) == usual


def test_rows_that_define_the_problem_are_not_advised():
    m = pyo.ConcreteModel()
    m.pick, m.is_open = pyo.Var(range(3), within=pyo.Binary), pyo.Var(within=pyo.Binary)
    m.made, m.stock = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.once = pyo.Constraint(expr=sum(m.pick.values()) == 1)
    m.served = pyo.Constraint(expr=m.pick[0] + m.pick[1] >= 1)
    m.link = pyo.Constraint(expr=m.pick[0] <= m.is_open)
    m.balance = pyo.Constraint(expr=m.stock == m.made - 20)
    m.plant = pyo.Constraint(expr=m.made <= 1000 * m.is_open)
    m.closed = pyo.Constraint(expr=m.pick[1] <= 0)
    m.gain = pyo.Objective(expr=m.stock + 7 * m.pick[1] + 50 * m.pick[2], sense=pyo.maximize)
    result = gp.solve(m)
    moves = result.moves[["from", "to", "gain"]].round(9)
    assert moves.T.to_dict("list") == {"plant": [1000, 1010, 10], "closed": [0, 1, 7]}
    assert result.find_moves([m.once])["status"].item() == "exact"


def test_a_max_miss_is_a_limit():
    m = host(upper=100)
    m.goal = gp.Goal(expr=m.x >= 50, max_miss=0.2)
    m.cost = pyo.Objective(expr=m.x)
    result = gp.solve(m)
    for moves in (result.moves, result.find_moves([m.goal])):
        assert tuple(moves.loc["goal.under", ["kind", "from", "to"]]) == ("bound", 10, 10.1)
        close(moves["gain"]["goal.under"], 0.1)


def test_a_bound_moves_beyond_the_big_m_that_it_gave():
    m = host(upper=100)
    m.modest = gp.Goal(expr=m.x <= 50)
    m.count = gp.Unmet([m.modest])
    m.cost = pyo.Objective(expr=m.count.achievement - m.x)
    close(gp.solve(m).find_moves([m.x])["gain"], [1])


def test_an_impossible_move_says_so():
    m = host()
    m.first, m.second = (
        pyo.Constraint(expr=m.x + m.y == 4),
        pyo.Constraint(expr=2 * m.x + 2 * m.y == 8),
    )
    m.goal = gp.Goal(expr=m.x >= 9)
    moves = gp.solve(minimise(m, gp.Weighted([m.goal]))).moves
    assert moves["status"].to_dict() == {
        "goal": "exact",
        "first": "infeasible",
        "second": "infeasible",
    }
