"""Power allocation, relay selection and relay order: their speed, and what they gain."""

import functools
import time
from collections.abc import Callable

import numpy as np

import fbcopt

RANDOM = np.random.default_rng(0)


def rayleigh(draws: int, relays: int, snr_db: float) -> fbcopt.Problem:
    return fbcopt.Problem(*RANDOM.exponential(size=(2, draws, relays)), snr_db=snr_db)


def against_the_original() -> None:
    print("Time over that of `original`, 200,000 draws, N=3, 10 dB: the median of five turns")
    batch = rayleigh(200_000, 3, 10)
    for label, threads in (("one core", 1), ("all cores", None)):
        backend = fbcopt.backends.Newton(threads=threads)
        solve = functools.partial(fbcopt.solve, batch, backend=backend)
        tasks = {
            "original": solve,
            "selection": functools.partial(fbcopt.select_relays, batch, backend=backend),
            "least-energy": functools.partial(solve, "least-energy", bits=256),
        }
        turns = np.array([[seconds(task) for task in tasks.values()] for _ in range(6)])[1:]
        ratios = np.median(turns / turns[:, :1], axis=0)
        shown = ", ".join(f"{name} {ratio:.1f}" for name, ratio in zip(tasks, ratios, strict=True))
        print(f"  {label}: {shown}; original takes {np.median(turns[:, 0]) * 5:.2f} µs a draw")


def seconds(task: Callable[[], fbcopt.Solution]) -> float:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began


def forty_relays() -> None:
    print("Selection among 40 relays, 20 networks: median and slowest seconds, searches complete")
    fbcopt.select_relays(rayleigh(1, 3, 0))
    for snr_db in (0, 20, 40):
        alike = 1 + 0.05 * RANDOM.random((2, 20, 40))
        families = {
            "Rayleigh": rayleigh(20, 40, snr_db),
            "within 5%": fbcopt.Problem(*alike, snr_db=snr_db),
        }
        for name, batch in families.items():
            found = [fbcopt.select_relays(batch[i], warn=False) for i in range(20)]
            seconds = [solution.seconds for solution in found]
            complete = sum(solution.details["search_complete"] for solution in found)
            times = f"{np.median(seconds):6.3f} {max(seconds):6.3f}"
            print(f"  {snr_db:3} dB, {name:10}{times} {complete:4}")


def gain_from_reordering() -> None:
    print("Gain of reorder=True on 50,000 draws, N=3: share of draws, mean and largest, in bits")
    for snr_db in (0, 10, 20):
        batch = rayleigh(50_000, 3, snr_db)
        plain, free = (fbcopt.select_relays(batch, reorder=flag) for flag in (False, True))
        gain = free.throughput - plain.throughput
        print(f"  {snr_db:3} dB: {np.mean(gain > 1e-9):.2%} {gain.mean():.1e} {gain.max():.4f}")


if __name__ == "__main__":
    against_the_original()
    forty_relays()
    gain_from_reordering()
