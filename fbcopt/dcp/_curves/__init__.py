"""The convex and concave functions behind the atoms: formulas, domains, and where to cut them."""
