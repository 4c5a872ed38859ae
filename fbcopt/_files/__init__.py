"""Channel gains from files.

    bytes ──formats──▶ Table of named columns ──layouts──▶ readings ──units──▶ Channels

A format knows nothing of relays, and a layout nothing of formats.
"""

from fbcopt._files.channels import Channels
from fbcopt._files.read import read_channels, typed_channels

__all__ = ["Channels", "read_channels", "typed_channels"]
