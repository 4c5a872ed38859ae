"""The solver for models that are not convex: `walk` makes a graph, and `search` optimises it."""
