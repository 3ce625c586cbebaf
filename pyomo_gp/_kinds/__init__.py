"""The kinds of goals and achievements, one a file. Importing this registers them."""

from pyomo_gp._blocks.kind import register
from pyomo_gp._kinds import between, disjuncts, max_miss, one_of, squared, steps, unmet, zero_one
from pyomo_gp._peaks import goals as peak_goals
from pyomo_gp._peaks.writers import register_with_writers

register_with_writers()
register(
    peak_goals.Peaks(),
    steps.Steps(),
    max_miss.MaxMiss(),
    one_of.Choice(),
    between.Concession(),
    disjuncts.InDisjunct(),
    zero_one.ZeroOne(),
    unmet.Count(),
    squared.Squares(),
)
