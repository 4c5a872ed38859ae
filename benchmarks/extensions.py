"""Power allocation, relay selection and relay order: their speed, and what they gain."""

import numpy as np

import fbcopt

RANDOM = np.random.default_rng(0)


def rayleigh(draws: int, relays: int, snr_db: float) -> fbcopt.Problem:
    return fbcopt.Problem(*RANDOM.exponential(size=(2, draws, relays)), snr_db=snr_db)


def power_against_slsqp() -> None:
    print("Power allocation, N=3")
    for snr_db in (0, 10, 20):
        batch = rayleigh(100_000, 3, snr_db)
        for backend in ("newton", "slsqp"):
            fbcopt.solve(batch[:2], "power", backend)
        native, general = fbcopt.solve(batch, "power"), fbcopt.solve(batch[:200], "power", "slsqp")
        fast, slow = native.seconds / batch.draws, general.seconds / 200
        apart = np.abs(native.throughput[:200] - general.throughput).max()
        print(
            f"  {snr_db:3} dB: newton {fast * 1e6:.1f} µs a draw, slsqp {slow * 1e3:.1f} ms, "
            f"ratio {slow / fast:,.0f}; throughputs within {apart:.0e}"
        )


def spread_of_the_upper_bound() -> None:
    print("upper_bound / throughput − 1 on 2,000 draws: median, 90%, 99%, largest, share < 0.1%")
    for snr_db in (0, 10, 20):
        for relays in (1, 2, 3, 4):
            solution = fbcopt.solve(rayleigh(2000, relays, snr_db), "power")
            heard = solution.throughput > 0
            excess = solution.upper_bound[heard] / solution.throughput[heard] - 1
            spread = " ".join(f"{v:8.0e}" for v in np.quantile(excess, [0.5, 0.9, 0.99, 1]))
            print(f"  {snr_db:3} dB, N={relays}: {spread} {np.mean(excess < 1e-3):7.1%}")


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
    power_against_slsqp()
    spread_of_the_upper_bound()
    forty_relays()
    gain_from_reordering()
