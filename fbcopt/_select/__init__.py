"""Relay selection, and the search of forwarding orders."""

from fbcopt._select.select import select_relays

__all__ = ["select_relays"]
