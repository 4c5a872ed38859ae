"""How long the command line takes to answer, beside a Python that does nothing."""

import statistics
import subprocess
import sys
import time

PROBLEM = ["--sr", "0.8,1.5,2.2", "--rd", "1.1,0.4,3.0", "--snr-db", "20"]
COMMANDS = {
    "python -c pass": ["-c", "pass"],
    "fbcopt --help": ["-m", "fbcopt", "--help"],
    "fbcopt solve": ["-m", "fbcopt", "solve", *PROBLEM],
}


def seconds(arguments: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    for name, arguments in COMMANDS.items():
        seconds(arguments)  # fills the caches
        print(f"{name:16}{statistics.median(seconds(arguments) for _ in range(9)):6.2f} s")
