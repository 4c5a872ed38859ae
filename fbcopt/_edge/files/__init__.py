"""Channel gains from files."""

import numpy as np

from fbcopt._edge.files.channels import Channels

__all__ = ["Channels", "typed_channels"]


def typed_channels(source_relay: list[float], relay_destination: list[float]) -> Channels:
    """Gains that were typed on the command line."""
    names = tuple(str(index + 1) for index in range(len(source_relay)))
    return Channels(np.array(source_relay), np.array(relay_destination), names, "gain")
