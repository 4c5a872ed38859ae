"""The bound that prunes relay selection when only the rates are chosen."""

from typing import Literal

import numpy as np

import fbcopt
from fbcopt.extend import Bools, Floats, Formulation, Ints, Network, Program, SubsetBound


def rate_bound(
    formulation: Formulation,
    network: Network,
    best: fbcopt.Solution,
    tail: Literal["q", "log"],
    budget: float,
) -> SubsetBound | None:
    """Weak duality: Σ R <= λ·budget + Σ_k max_R [R − λ·loss_k(R)], for any subset and λ >= 0.

    λ is taken from the best subset known, near which the bound is then tight.
    """
    if not bounds_apply(formulation, best):
        return None
    slots = np.count_nonzero(best.order >= 0, axis=1) + 1
    multiplier = np.fmax(best.multiplier * slots, 1e-30)
    first_center, first_scale = network.normal_approximation(network.source_relay)
    last_center, last_scale = network.normal_approximation(network.relay_destination)

    def message(draw: Ints, relay: Ints, decoders: Bools) -> Program:
        """The programme of one message alone, with one row for each query."""
        # A relay that does not decode is a link too strong to matter.
        used = np.flatnonzero(decoders.any(axis=0))
        others = np.where(decoders[:, used], first_center[:, used][draw], 1e6)
        center = np.column_stack((first_center[draw, relay], last_center[draw, relay], others))
        scale = np.column_stack(
            (first_scale[draw, relay], last_scale[draw, relay], first_scale[:, used][draw])
        )
        return Program(
            weights=np.ones((draw.size, 1)),
            owner=np.zeros(center.shape[1], np.int64),
            center=center,
            scale=scale,
            tail=tail,
            budget=budget,
        )

    def can_be_sent(one: Program) -> Bools:
        """A message whose own links exceed the budget at rate 0 must be silent."""
        return one.loss(np.zeros(one.weights.shape)) < budget

    def value(draw: Ints, relay: Ints, decoders: Bools) -> Floats:
        """The maximum of the Lagrangian subproblem of one message."""
        one = message(draw, relay, decoders)
        maximum = one.dual_terms(multiplier[draw])[:, 0] + network.offset
        return np.where(
            can_be_sent(one), np.maximum(maximum, 0.0), 0.0
        )  # A silent message earns 0.

    # Where no relay can send even alone, no subset has any throughput.
    draws, relays = np.indices(first_center.shape).reshape(2, -1)
    alone = can_be_sent(message(draws, relays, np.zeros((draws.size, 0), np.bool_)))
    any_sent = alone.reshape(first_center.shape).any(axis=1)
    return SubsetBound(np.where(any_sent, multiplier * budget, -np.inf), value)


def bounds_apply(formulation: Formulation, best: fbcopt.Solution) -> bool:
    """The built-in bounds are of the built-in programmes on the problem's hops.

    A subclass with other links, or with a model of its own, gets none.
    """
    methods = (formulation.state_links, formulation.declare)
    built_in = all(
        one.__module__.startswith(("fbcopt.", "fbcopt_formulations.")) for one in methods
    )
    # If each relay has its own minimum rate, two relays with the same gains can still differ.
    alike = not isinstance(getattr(formulation, "min_rate", None), tuple)
    return built_in and alike and not best.links_changed
