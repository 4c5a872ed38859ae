"""A sweep's checked arguments: its cells, which become the rows, and its stored settings."""

import dataclasses
import functools
import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import fbcopt
from fbcopt._base import checks
from fbcopt._base.errors import InputError, InputWarning
from fbcopt._sweep.blocks import Cell
from fbcopt._sweep.probes import Probe, probe
from fbcopt._sweep.schemes import NEED_DIRECT_LINK, Scheme
from fbcopt._sweep.sources import GivenDraws, RandomDraws, Source, given_gains
from fbcopt.extend import Convention, rate_offset
from fbcopt.fading._models import Rayleigh, get_fading
from fbcopt.fading._topology import each, get_topology

AXES = ("blocklength", "error", "snr_db")
_DEFAULT_DRAWS = 100_000
_MOST_ROWS = 100_000
_WEAK_GAIN = 0.01


def get_sources(
    relays: Any, topology: Any, fading: Any, gains: Any, draws: int | None, seed: int
) -> Sequence[Source]:
    """One source of draws for each number of relays."""
    seed = checks.whole("seed", seed, 0, 2**64 - 1)
    if gains is None:
        draws = checks.whole("draws", _DEFAULT_DRAWS if draws is None else draws, 1, 10**15)
        law = get_fading("rayleigh" if fading is None else fading)
        place = functools.partial(get_topology, "iid" if topology is None else topology)
        return [RandomDraws(one, law, seed, draws) for one in _distinct("relays", relays, place)]
    if topology is not None or fading is not None:
        raise InputError("give your own gains, or a topology and a fading law, not both")
    own = given_gains(gains)
    rows, count = own[0].shape
    if relays is not None and _distinct("relays", relays, lambda value: value) != [count]:
        raise InputError(f"relays is {relays}, but the gains are of {count}")
    return [GivenDraws(own, seed, checks.whole("draws", rows if draws is None else draws, 1, rows))]


def get_grid(form: Convention, **axes: Any) -> dict[str, list[Any]]:
    """Each keyword of `Problem` with its distinct values, checked as `Problem` checks them.

    The usual dispersion and log term are left out, as they are in sweeps that were stored without.
    """

    def checked(name: str, value: Any) -> Any:
        return getattr(fbcopt.Problem(1, 1, **{"snr_db": 0, name: value}), name)

    grid = {name: _distinct(name, axes[name], functools.partial(checked, name)) for name in axes}
    return grid | {name: [one] for name, one in {"channel": form.channel, **form.unusual}.items()}


def warn_if_out_of_reach(source: Source, snr_db: Sequence[float]) -> None:
    """Positions in metres give mean gains that the usual SNRs cannot make up for."""
    if not isinstance(source, RandomDraws):
        return
    best = max(map(min, source.topology.source_relay, source.topology.relay_destination))
    if 0 < best < _WEAK_GAIN and (gain_db := 10 * math.log10(best)) + np.median(snr_db) < 0:
        warnings.warn(
            f"the best relay's weaker hop has a mean gain of {gain_db:.0f} dB, so little gets "
            "through at these SNRs. The SNR is that at a gain of 1, or at a distance of 1: if the "
            "positions are in metres, divide them by the distance from source to destination, or "
            f"raise --snr-db by about {-gain_db:.0f}",
            InputWarning,
            stacklevel=3,
        )


def has_direct_link(source: Source) -> bool:
    return isinstance(source, RandomDraws) or source.gains[2] is not None


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """Every scheme, on every source, at every grid point."""

    schemes: Sequence[Scheme]
    sources: Sequence[Source]
    grid: dict[str, list[Any]]
    control_variate: bool

    def __post_init__(self) -> None:
        rows = math.prod(map(len, (self.schemes, self.sources, *self.grid.values())))
        if rows > _MOST_ROWS:
            raise InputError(f"a sweep may have {_MOST_ROWS:,} rows; this one would have {rows:,}")
        offset = 0.0 if "log_term" in self.grid else rate_offset(min(self.grid["blocklength"]))
        for scheme in self.schemes:
            if scheme.name in NEED_DIRECT_LINK and not has_direct_link(self.sources[0]):
                raise InputError(
                    f"scheme {scheme.name!r} needs source-destination gains, which these draws lack"
                )
            if (rate := (scheme.settings or {}).get("fixed_rate", math.inf)) <= offset:
                raise InputError(
                    f"fixed_rate must be above log2(n)/(2n) = {offset:.3g}, or the message is "
                    f"silent; got {rate:g}"
                )

    @functools.cached_property
    def cells(self) -> list[Cell]:
        """In the order of the rows: by scheme, relays, and then the grid's axes."""
        points = [
            dict(zip(self.grid, values, strict=True))
            for values in itertools.product(*self.grid.values())
        ]
        source = self.sources[0]
        known = isinstance(source, RandomDraws) and source.fading == Rayleigh()
        return [
            Cell(scheme, source, point, known and self.control_variate)
            for scheme, source, point in itertools.product(self.schemes, self.sources, points)
        ]

    @property
    def draws(self) -> int:
        return self.sources[0].draws

    def settings(self) -> dict[str, Any]:
        """All that the results depend on."""
        source = self.sources[0]
        return {
            "schemes": [scheme.name for scheme in self.schemes],
            "relays": [source.relays for source in self.sources],
            **self.grid,
            "draws": source.draws,
            "seed": source.seed,
            "control_variate": self.control_variate,
            **source.describe(),
            "scheme": {one.name: one.describe() for one in self.schemes},
        }

    def part(self, settings: dict[str, Any]) -> "Plan":
        """The plan with only the schemes, relays, grid and draws of these settings."""
        schemes = {one.name: one for one in self.schemes}
        sources = {one.relays: one for one in self.sources}
        smaller = Plan(
            [schemes[name] for name in settings["schemes"]],
            [dataclasses.replace(sources[n], draws=settings["draws"]) for n in settings["relays"]],
            self.grid | {name: settings[name] for name in AXES},
            self.control_variate,
        )
        return self if smaller.settings() == self.settings() else smaller

    @functools.cached_property
    def probes(self) -> dict[str, Probe]:
        """The first answers of each scheme that holds a user's code."""
        return {one.name: probe(one, self.cells) for one in self.schemes if one.users_code()}

    def runs_power(self, scheme: Scheme) -> bool:
        """Whether a scheme's answers are solutions of `power`."""
        return scheme.is_power or (scheme.name in self.probes and self.probes[scheme.name].of_power)


def _distinct(name: str, values: Any, check: Any) -> list[Any]:
    checks.unmasked(name, values)
    values = values.tolist() if isinstance(values, np.ndarray) else values
    return list(dict.fromkeys(each(name, values, check)))
