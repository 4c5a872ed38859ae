"""A solution as a pandas table, and as a notebook shows it."""

import html
from typing import TYPE_CHECKING, Any

import numpy as np

from fbcopt._base.known import error_of
from fbcopt._base.wording import for_a_reader

if TYPE_CHECKING:
    import pandas as pd

    from fbcopt._model.solution import Solution

_SHOWN_ROWS = 30
_OF_A_MESSAGE = {
    **{"rate": "rates", "raw_rate": "raw_rates"},
    **{name: name for name in ("payload_bits", "silent", "source_power", "relay_power")},
}


def frame(solution: "Solution") -> "pd.DataFrame":
    """A row for each draw and relay."""
    import pandas as pd

    problem = solution.problem
    draws, relays = problem.draws, problem.relays

    def of_draw(values: Any) -> Any:
        return np.repeat(np.atleast_1d(values), relays)

    # The padding −1 lands in a spare last column.
    slots, order = np.zeros((draws, relays + 1), np.int64), np.atleast_2d(solution.order)
    np.put_along_axis(slots, order, np.arange(1, order.shape[1] + 1)[None], axis=1)
    return pd.DataFrame(
        {
            "draw": of_draw(np.arange(draws)),
            "relay": np.tile(np.array(solution.names, dtype=object), draws),
            "slot": slots[:, :relays].ravel(),
            **{name: np.ravel(getattr(solution, own)) for name, own in _OF_A_MESSAGE.items()},
            "source_relay": problem.source_relay.ravel(),
            "relay_destination": problem.relay_destination.ravel(),
            **{
                n: of_draw(getattr(solution, n)) for n in ("throughput", "objective", "blocklength")
            },
            "error": of_draw(error_of(solution)),
            "status": of_draw(solution.status),
            "gap": of_draw(solution.certificate.gap),
            "violation": of_draw(solution.certificate.violation),
        }
    )


def as_html(solution: "Solution") -> str:
    """The summary, and the first rows."""
    problem = solution.problem
    first = solution[: max(_SHOWN_ROWS // problem.relays, 1)] if problem.batched else solution
    rows = frame(first).head(_SHOWN_ROWS)
    # Jupyter would take a name's dollar signs for mathematics, but for these two classes.
    table = for_a_reader(rows, problem.batched).to_html(
        index=False, float_format="{:.7g}".format, classes="tex2jax_ignore mathjax_ignore"
    )
    left_out = problem.draws * problem.relays - len(rows)
    rest = f"<p>... and {left_out:,} more rows in <code>to_frame()</code></p>" * bool(left_out)
    return f"<p><code>{html.escape(repr(solution))}</code></p>{table}{rest}"
