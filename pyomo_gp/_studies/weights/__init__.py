"""How far a weight can be wrong before the plan changes."""
