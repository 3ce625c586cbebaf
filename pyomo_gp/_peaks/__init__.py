"""``largest``, ``smallest`` and ``abs``: the expressions, their curvature and their rows."""
