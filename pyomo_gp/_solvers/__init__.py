"""Adapters, a file each: a problem goes in, and what the solver says comes out."""
