"""The command line. Modules here import NumPy and the solver only inside functions."""
