"""Arrays to DataFrames, and numbers to text. It never solves and never draws."""
