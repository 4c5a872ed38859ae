"""The global optimum of `power`, by Lagrangian branch and bound.

Each of the N messages is off, or on with a rate r, a source power p and a relay power q. Here r is
in nats, less the log term δ of the normal approximation. A link's margin is z = (C − r)/sqrt(V/n),
and its loss is T(z) = −log Φ(z). With the error budget B and the price c of energy, the problem is

    maximise    Σ (r + δ − c·p − c·q)   over the messages that are on,
    subject to  Σ T(z) <= B over their links, limits E on Σ p and Σ q, r > 0 and p, q <= peak.

Only B and E couple the messages. So for any multipliers λ, ν >= 0, the optimum is at most

    λ·B + ν·E + Σ max(0, max over r of [r + δ − F(r)]),     where the 0 is a message that is off,
    and F(r) = min over p, q of (c + ν)·(p, q) + λ·Σ T(z)   is a message's least cost at the rate r.

The search (`search`) keeps the best design so far, the incumbent, and takes these steps:

1. Water-filling gives a guess (`start`), from which Newton's method finds a KKT point (`newton`).
2. The bound is evaluated at that point's multipliers (`subproblem` for the maximum over r, `hop`
   for F). If it is within the tolerance of the incumbent, the search ends, as on most strong links.
3. Otherwise take the node with the highest bound (`node`). A node gives each message a range of
   rates, and says whether it may be off. Column generation lowers its bound: a linear programme
   (`master`) mixes the subproblems' solutions, and its duals are the next multipliers to try.
4. A mixture of "off" with "on", or of two distant rates, is not feasible, and leaves a gap.
   So branch on that message, and repeat from step 3 until no bound is above the incumbent.

`batch` is the entry point, `records` names all the data, and `limits` has the limits on the powers.
The other files are compiled by Numba (`_routine`, `_section`), and so change the records in place.
"""
