"""``gp.solve``, ``gp.report``, and the ``Result`` with its summary."""
