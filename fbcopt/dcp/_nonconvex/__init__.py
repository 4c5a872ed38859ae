"""The solver for models that are not convex.

1. `walk` turns the CVXPY model into a `graph` of scalar operations.
2. `supervisor` starts a child process, enforces the time limit, checks each point by the user's own
   expressions, and chooses the status. Start reading there.
3. In the child, `search` alternates between bound tightening (`ranges` and `region`), local solves
   (`ipopt`) and spatial branch and bound (`maingo`). `scaled` writes the graph for both solvers.

A node's *place* is its index in the graph. An *error* is a node that is a tail Q or −log Φ, or is
built from such tails. Errors can be as small as 1e-300, so they need a relative accuracy.
"""
