"""The machinery of `power`: its limits, the ascent on the powers, and the search of patterns."""
