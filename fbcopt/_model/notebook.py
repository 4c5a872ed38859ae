"""A solution's table as a notebook shows it."""

import html
from typing import Any

SHOWN_ROWS = 30


def as_html(summary: str, first_rows: Any, total_rows: int) -> str:
    """A line of summary, and the first rows of a DataFrame."""
    rows = first_rows.head(SHOWN_ROWS)
    # Jupyter would take a name's dollar signs for mathematics, but for these two classes.
    table = rows.to_html(
        index=False, float_format="{:.7g}".format, classes="tex2jax_ignore mathjax_ignore"
    )
    if left_out := total_rows - len(rows):
        table += f"<p>... and {left_out:,} more rows in <code>to_frame()</code></p>"
    return f"<p><code>{html.escape(summary)}</code></p>{table}"
