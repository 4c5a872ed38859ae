"""The built-in claims: what each states, whose it is, and the function that checks it."""

import dataclasses
from collections.abc import Callable, Iterator

from fbcopt import Problem
from fbcopt._verify import claims, convexity
from fbcopt._verify.evidence import Case, Check

_THREE_RELAYS = Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
_ONE_RELAY = Problem([0.8], [1.1], snr_db=20)
_WHOLE_REGION = "the proof for its whole region"


@dataclasses.dataclass(frozen=True)
class Claim:
    """A statement and its check.

    Attributes:
        formulation: The one that shows a counterexample.
        witness: A known counterexample, if the statement is false.
        caveat: Whether the statement is stronger than what its source says.
        in_balls: The part of the check that needs python-flint.
    """

    statement: str
    check: Callable[[Case], Iterator[Check]]
    formulation: str = "original"
    _: dataclasses.KW_ONLY
    source: str = "paper"
    witness: Problem | None = None
    caveat: bool = False
    in_balls: str = ""


CLAIMS = {
    "theorem-1": Claim(
        "The protocol succeeds with the product of its links' chances of success.",
        claims.theorem_1,
    ),
    "lemma-1": Claim(
        "At the optimum, the links' errors sum to between the target and eps_max.",
        claims.lemma_1,
        in_balls="the bracket of throughputs that follows, at errors below about 1e-6",
    ),
    "lemma-2": Claim(
        "The linearized optimum spends its whole budget.", claims.lemma_2, "linearized"
    ),
    "lemma-3": Claim(
        "That optimum also minimises f, the sum of errors, at its own level v0.",
        claims.lemma_3,
        "swapped",
    ),
    "lemma-4": Claim("The level v0 lies between v1 and v2.", claims.lemma_4, "swapped"),
    "large-n-limit": Claim(
        "As the blocklength grows, the throughput tends to the Shannon limit.",
        claims.large_n_limit,
    ),
    "algorithm-1-steps": Claim(
        "Corrected, Algorithm 1 is within TOL of v0 after log2((v2 - v1)/TOL) steps.",
        claims.algorithm_1_steps,
        "swapped",
    ),
    "swapped-convexity": Claim(
        "As printed: f is convex for all x > 0.",
        claims.swapped_convexity,
        "swapped",
        witness=_THREE_RELAYS,
    ),
    "algorithm-1-update": Claim(
        "As printed: where f is below the budget, the bracket's lower end moves.",
        claims.algorithm_1_update,
        "swapped",
        witness=_THREE_RELAYS,
    ),
    "algorithm-2-target": Claim(
        'Algorithm 2 always meets the target. The paper says only "in most cases".',
        claims.algorithm_2_target,
        "approximate",
        witness=_ONE_RELAY,
        caveat=True,
    ),
    "convex-tails": Claim(
        "Q(z) is convex and falling for z >= 0, and -log(1 - Q(z)) for all z.",
        convexity.convex_tails,
        source="fbcopt",
    ),
    "affine-in-rate": Claim(
        "The margin z is affine in the rate.", convexity.affine_in_rate, source="fbcopt"
    ),
    "concave-in-snr": Claim(
        "z is concave and rising in the SNR, at rates from log2(n)/(2n) up.",
        convexity.concave_in_snr,
        source="fbcopt",
    ),
    "concave-in-n": Claim(
        "z is concave and rising in the blocklength n, for payloads B >= log2(n)/2.",
        convexity.concave_in_n,
        source="fbcopt",
    ),
    "concave-in-n-energy": Claim(
        "In dcp.margin's domain, z is concave in (n, energy) up to "
        f"sqrt(B/{convexity.CEILING_BITS}).",
        convexity.concave_in_n_energy,
        source="fbcopt",
        in_balls=_WHOLE_REGION,
    ),
    "concave-rate": Claim(
        f"From {convexity.LEAST_RATE_DB} dB, a rate above log2(n)/(2n) is concave in the SNR at a "
        "set error.",
        convexity.concave_rate,
        source="fbcopt",
    ),
    "convex-error": Claim(
        f"From {convexity.LEAST_ERROR_DB} dB, z = {convexity.LEAST_MARGIN} and rate "
        "log2(n)/(2n), Q(z) is convex in SNR and rate.",
        convexity.convex_error,
        source="fbcopt",
        in_balls=_WHOLE_REGION,
    ),
}
