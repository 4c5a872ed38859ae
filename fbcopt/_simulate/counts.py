"""Counts of wrong decisions, with exact intervals, beside what theory expects."""

import math
from typing import Any

import numpy as np
from scipy.special import betainccinv, betaincinv

import fbcopt
from fbcopt._base.arrays import Floats
from fbcopt._simulate.protocol import DecodingErrors
from fbcopt.bounds._link_bounds import REAL_DIMENSIONS
from fbcopt.bounds._random_codes import log_exact_error, log_rivals


class FailureCounts:
    """The running totals of one draw."""

    def __init__(self, solution: "fbcopt.Solution", snrs: list[Floats], confidence: float) -> None:
        self.solution, self.snrs, self.confidence = solution, snrs, confidence
        self.trials = self.failures = self.destination_failures = 0
        shape = (len(snrs), len(snrs) + 1)
        self.wrong, self.clean, self.clean_wrong = (np.zeros(shape, np.int64) for _ in range(3))

    def add(self, errors: DecodingErrors) -> None:
        wrong, clean = errors.wrong, ~errors.inherited
        self.trials += len(wrong)
        self.failures += int(wrong.any(axis=(1, 2)).sum())
        self.destination_failures += int(wrong[:, :, -1].any(axis=1).sum())
        self.wrong += wrong.sum(axis=0)
        self.clean += clean.sum(axis=0)
        self.clean_wrong += (wrong & clean).sum(axis=0)

    def row(self) -> dict[str, Any]:
        links = [link for place in range(len(self.snrs)) for link in self._links(place)]
        with np.errstate(divide="ignore"):
            loss = -np.log1p([-link["ensemble"] for link in links]).sum()
        return {
            "trials": self.trials,
            "failures": self.failures,
            **self._rate(self.failures, self.trials),
            "predicted": self.solution.error,
            "ensemble": abs(math.expm1(-loss)) if self.trials else math.nan,
            "destination_failures": self.destination_failures,
            "links": links,
        }

    def _links(self, place: int) -> list[dict[str, Any]]:
        """A record for each decoding of the message at this place in the order."""
        problem, order = self.solution.problem, self.solution.order.tolist()
        bits = int(self.solution.payload_bits[order[place]])
        if bits == 0:
            return []
        dimensions = np.array(REAL_DIMENSIONS[problem.channel] * self.solution.blocklength, float)
        exact = log_exact_error(self.snrs[place], dimensions, log_rivals(np.array(float(bits))))
        return [
            {
                "message": order[place],
                "receiver": node,
                "payload_bits": bits,
                "failures": int(self.wrong[place, at]),
                "clean_trials": int(self.clean[place, at]),
                "clean_failures": int(self.clean_wrong[place, at]),
                **self._rate(int(self.clean_wrong[place, at]), int(self.clean[place, at])),
                "predicted": float(self.solution.link_errors[order[place], node]),
                "ensemble": math.exp(min(exact[at - place], 0)),
            }
            for at, node in enumerate([*order[place:], problem.relays], start=place)
        ]

    def _rate(self, failures: int, trials: int) -> dict[str, float]:
        """The failure rate, with its Clopper-Pearson interval."""
        tail, successes = (1 - self.confidence) / 2, trials - failures
        return {
            "error": failures / trials if trials else math.nan,
            "error_low": float(betaincinv(failures, successes + 1, tail)) if failures else 0.0,
            "error_high": float(betainccinv(failures + 1, successes, tail)) if successes else 1.0,
        }
