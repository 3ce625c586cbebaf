"""What takes many solves, a file for each method."""
