"""What a channel file holds."""

from dataclasses import dataclass, field

import fbcopt
from fbcopt._base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Channels:
    """Linear power gains, of shape (N,) for one network or (draws, N), and the relays' names.

    ``unit`` is the unit that the file's values were taken in, and ``notes`` say how the file was
    understood and what was left out. ``draw_names`` is set when a column told the draws apart,
    and ``snr_db`` when transmit and noise power were given.
    """

    source_relay: Floats
    relay_destination: Floats
    names: tuple[str, ...]
    unit: str
    notes: tuple[str, ...] = ()
    draw_names: tuple[str, ...] | None = field(default=None, repr=False)
    snr_db: float | None = None

    def problem(
        self,
        *,
        snr_db: float | None = None,
        blocklength: int = 300,
        error: float = 1e-3,
        channel: str = "complex",
        dispersion: str = "awgn",
        log_term: bool = True,
    ) -> "fbcopt.Problem":
        """A ``Problem`` with these gains."""
        if snr_db is None:
            snr_db = self.snr_db
        elif self.snr_db is not None:
            raise fbcopt.InputError("give --snr-db or --noise-dbm, not both")
        if snr_db is None:
            raise fbcopt.InputError(
                "give the transmit SNR with --snr-db, or --tx-dbm and --noise-dbm in its place"
            )
        return fbcopt.Problem(
            self.source_relay,
            self.relay_destination,
            snr_db=snr_db,
            blocklength=blocklength,
            error=error,
            channel=channel,
            dispersion=dispersion,
            log_term=log_term,
        )


def numbered_names(count: int) -> tuple[str, ...]:
    """The names of relays that have none: 1, 2, 3 ..."""
    return tuple(str(index + 1) for index in range(count))
