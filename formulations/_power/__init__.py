"""The global optimum of `power`, by Lagrangian branch and bound.

In the kernels a rate r is in nats, less the offset δ = log2(n)/(2n). With the price c of energy,

    maximise    Σ (r + δ − c·p − c·q)   over the messages that are on,
    subject to  Σ T(z) <= B over their links, the limits on Σ p and Σ q, r > 0 and p, q <= peak,

where T = −log Φ. With multipliers λ for the error and ν for the energy, the Lagrangian is

    λ·B + ν·E + Σ [r + δ − F(r)],    F(r) = min over p, q of (c + ν)·(p, q) + λ·Σ T(z).

`hop` finds the two minima in F, and `subproblem` the maximum of each bracket. Their sum bounds
the optimum. `master` chooses the multipliers, `newton` finds designs from the first guess of
`start`, and `node` and `search` branch until bound and design meet. `batch` calls it all.
"""
