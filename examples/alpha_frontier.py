"""Every plan of the manufacturing example as alpha runs from 0 to 1, and the price w3."""

from manufacturing import build

import pyomo_gp as gp

if __name__ == "__main__":
    m = build()
    frontier = gp.frontier(m, m.plan.alpha)
    print(frontier)
    print("\nw3, the price of the target of stock[A], is linear within each segment:")
    w3 = frontier.goals.xs("stock[A]", level="goal").join(frontier.segments)
    for row in w3.itertuples():
        print(
            f"  alpha {row.start:.4f} to {row.end:.4f}: "
            f"w3 {row.target_price_start:.6f} to {row.target_price_end:.6f}"
        )
