"""From a programme's point to the rates that the caller sees."""

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._kernels.compile import compiled


@compiled
def report_rates(
    point: Floats, order: Ints, offsets: Floats, raw: Floats, rates: Floats, throughput: Floats
) -> None:
    """Add the offset, silence what does not exceed it, and return to the caller's relay order.

    The inputs have the draws last, and the outputs have them first and hold zeros. There is one
    offset for each draw, or one for all.
    """
    for d in range(order.shape[1]):
        total, slots, offset = 0.0, 1, offsets[min(d, offsets.size - 1)]
        for k in range(order.shape[0]):
            if order[k, d] < 0:
                break
            rate = point[k, d] + offset
            # On a link with almost no gain, one rounding upwards is many standard deviations.
            if abs(point[k, d]) < 1e-3 * offset and rate - offset > point[k, d]:
                rate = np.nextafter(rate, 0.0)
            sent = 0.0 if rate <= offset else rate
            raw[d, order[k, d]], rates[d, order[k, d]] = rate, sent
            total, slots = total + sent, slots + 1
        throughput[d] = total / slots
