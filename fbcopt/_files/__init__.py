"""Channel gains from files.

    bytes ──formats──▶ Table of named columns ──layouts──▶ readings ──units──▶ Channels

A format knows nothing of relays, and a layout nothing of formats. Every step reads the same
``ReadOptions``, and records in it whatever it had to infer.
"""

from fbcopt._files.read import Channels, read_channels, typed_channels

__all__ = ["Channels", "read_channels", "typed_channels"]
