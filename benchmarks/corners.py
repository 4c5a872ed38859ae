"""A million draws at each corner of the limits. Exits with 1 if any is not certified."""

import itertools
import sys

import numpy as np

import fbcopt

DRAWS = 10**6


def main() -> int:
    random, failures = np.random.default_rng(0), 0
    print("    dB  blocklength  error  channel  failed  worst gap  violation  µs a draw")
    corners = itertools.product((-40, 60), (10, 10**9), (1e-18, 0.45), ("complex", "real"))
    for snr_db, blocklength, error, channel in corners:
        # Rayleigh fading under a spread of up to 24 decades, with some zeros and ties.
        spread = random.uniform(0, 12, (DRAWS, 1)) * random.uniform(-1, 1, (2, DRAWS, 3))
        gains = random.exponential(size=spread.shape) * 10**spread
        gains[random.random(gains.shape) < 0.01] = 0
        gains[0, ::20, 1] = gains[0, ::20, 0]
        problem = fbcopt.Problem(
            *gains, snr_db=snr_db, blocklength=blocklength, error=error, channel=channel
        )
        solution = fbcopt.solve(problem, warn=False)
        good = solution.certificate.optimal & solution.claimed & np.isfinite(solution.error)
        failures += np.count_nonzero(~good)
        print(
            f"{snr_db:6}{blocklength:13.0e}{error:7.2g}{channel:>9}{np.count_nonzero(~good):8}"
            f"{solution.certificate.gap.max():11.0e}{solution.certificate.violation.max():11.0e}"
            f"{solution.seconds / DRAWS * 1e6:11.2f}"
        )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
