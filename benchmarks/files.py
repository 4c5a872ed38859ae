"""Time and memory of ``fbcopt solve FILE --format csv`` as the file grows, and of refusals.

Run ``python benchmarks/files.py`` on Linux or macOS. It needs 300 MB of temporary space.
With the folder of another installed fbcopt as its argument, it also compares the two readers.
"""

import gzip
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DRAWS = (1, 250_000, 500_000, 1_000_000)


def solve(path: Path, expected_status: int = 0, form: str = "csv") -> tuple[float, float, int]:
    """Seconds, peak memory in MB and lines printed, of one process from start to end."""
    command = [sys.executable, "-m", "fbcopt", "solve", path, "--snr-db", "20", "--format", form]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        lines = sum(block.count(b"\n") for block in iter(lambda: process.stdout.read(2**20), b""))
        message = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    refused = "larger than the limit" in message
    if os.waitstatus_to_exitcode(status) != expected_status or refused != bool(expected_status):
        sys.exit(f"{path.name}: {message}")
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024), lines


def reading_time(path: Path, site: str | None) -> float:
    """CPU seconds of ``read_channels`` alone, in a new process that looks in ``site`` first."""
    program = (
        "import sys, time, pyarrow.csv, pyarrow.compute; from fbcopt import read_channels; "
        "t = time.process_time(); read_channels(sys.argv[1]); print(time.process_time() - t)"
    )
    environment = os.environ | ({"PYTHONPATH": site} if site else {})
    command = [sys.executable, "-P", "-c", program, path]
    return float(subprocess.check_output(command, env=environment))


def compare_readers(path: Path, site: str) -> None:
    rounds = [(reading_time(path, None), reading_time(path, site)) for _ in range(7)]
    own, other = (min(times) for times in zip(*rounds, strict=True))
    print(f"reading {path.name}: {own:.2f} s of CPU, {own / other:.2f} times that of {site}")


def write_files(folder: Path) -> None:
    import numpy as np

    for draws in DRAWS:
        gains = np.random.default_rng(0).exponential(size=(draws, 6))
        header = "sr1,sr2,sr3,rd1,rd2,rd3"
        np.savetxt(folder / f"{draws}.csv", gains, "%.17g", ",", header=header, comments="")
    with (folder / "4 GiB.csv").open("wb") as file:
        file.truncate(2**32)
    (folder / "4 GiB in gzip.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 256)


def main(folder: Path) -> None:
    # A child inherits its parent's peak memory, so this process stays small.
    writer = multiprocessing.Process(target=write_files, args=(folder,))
    writer.start()
    writer.join()
    solve(folder / "1.csv")  # Compiles the kernel.
    print(f"{'draws':>9} {'file MB':>8} {'seconds':>8} {'peak MB':>8}   for each further draw")
    before = None
    for draws in DRAWS:
        path = folder / f"{draws}.csv"
        seconds, memory, lines = solve(path)
        if lines != draws + 1:
            sys.exit(f"{lines:,} lines for {draws:,} draws")
        slopes = ""
        if before:
            step = (draws - before[0]) / 1e6
            slopes = f"{(seconds - before[1]) / step:.1f} µs, {(memory - before[2]) / step:.0f} B"
        size = path.stat().st_size / 1e6
        print(f"{draws:9,} {size:8.1f} {seconds:8.2f} {memory:8.0f}   {slopes}")
        before = draws, seconds, memory
    ratios = sorted(solve(path, form="json")[0] / solve(path)[0] for _ in range(3))
    print(f"with --format json, the last takes {ratios[1]:.2f} times as long")
    for site in sys.argv[1:]:
        compare_readers(path, site)
    for path in sorted(folder.glob("4 GiB*")):
        seconds, memory, _ = solve(path, expected_status=2)
        print(f"{path.name}: refused in {seconds:.2f} s, with {memory:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
