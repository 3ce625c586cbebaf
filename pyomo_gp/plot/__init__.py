"""Pictures of results. Each function draws on an Axes, a new one by default, and returns it.

The colours are Okabe and Ito's, and hatching, markers or text repeat whatever they tell.
"""

from pyomo_gp.plot._figures import (
    attainment,
    component,
    frontier,
    network,
    pareto,
    price_paths,
    prices,
    ranges,
    weight_ranges,
)
from pyomo_gp.plot._heatmap import heatmap

__all__ = [
    "attainment",
    "component",
    "frontier",
    "heatmap",
    "network",
    "pareto",
    "price_paths",
    "prices",
    "ranges",
    "weight_ranges",
]
