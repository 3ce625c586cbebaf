"""What goals and achievements mean in terms of the LP's arrays; nothing here knows Pyomo."""
