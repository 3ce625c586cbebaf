"""Draw the README's picture: python examples/draw_frontier.py docs/frontier.png"""

import sys

from manufacturing import build

import pyomo_gp as gp

if __name__ == "__main__":
    m = build()
    ax = gp.plot.frontier(gp.frontier(m, m.plan.alpha))
    ax.figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "frontier.png", dpi=90)
