"""Solvers of a Program, one to a file. They know nothing of relays."""
