"""What running a backend in a process of its own adds to the times that `compare` reports."""

import numpy as np

import fbcopt


def median_seconds(isolate: bool) -> float:
    table = fbcopt.compare(100, formulations="original", backends="newton", isolate=isolate)
    return float(table.median_seconds[0])


if __name__ == "__main__":
    ratios = [median_seconds(True) / median_seconds(False) for _ in range(21)]
    print(f"newton, the quickest backend: {np.median(ratios):.2f} times its time without isolation")
