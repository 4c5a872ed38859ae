"""``fbcopt simulate``."""

import functools
from typing import Any

import fbcopt
from fbcopt._cli.design import DesignOptions, exit_unless_optimal
from fbcopt._cli.options import ProblemOptions, SeedOption, option, with_groups
from fbcopt._cli.output import print_facts, print_table, say
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import Report
from fbcopt._results.text import cell

_RATE = ".2e"
_FEW_FAILURES = 10
_option = functools.partial(option, panel="Simulation")


@with_groups
def command(
    given: ProblemOptions,
    design: DesignOptions,
    report: Report,
    trials: int = _option("N", "The number of relaying periods to simulate.", 20_000),
    seed: SeedOption = 0,
    codes: str = _option("KIND", "ensemble, or explicit (codebooks of up to 16 bits).", "ensemble"),
    cancel: bool = _option("--cancel/--no-cancel", "Subtract the interfering message.", True),
    sd: float | None = _option(
        "GAIN", "Source-destination power gain. Default: the mean hop gain."
    ),
    rr: float | None = _option("GAIN", "Power gain between relays. Default: the mean hop gain."),
    links: bool = _option("--links", "In JSON and CSV, give one row for each link.", False),
) -> None:
    """Simulate the protocol with random codes, and compare its error with the prediction.

    Example: fbcopt simulate --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20 --error 0.05
    """
    import pandas as pd

    solution = design.solve(given)
    with progress_bar("Running trials") as progress:
        runs = fbcopt.simulate(
            solution,
            trials,
            seed=seed,
            codes=codes,
            cancel=cancel,
            source_destination=sd,
            relay_relay=rr,
            progress=progress,
        )
    if solution.problem.batched:
        runs.insert(0, "draw", given.channels.draw_names or range(1, len(runs) + 1))

    def records(full: bool) -> Any:
        if not links:
            return runs if full else runs.drop(columns="links")
        return pd.DataFrame(
            {**run.filter(["draw"]), **link} for _, run in runs.iterrows() for link in run["links"]
        )

    def show() -> None:
        if solution.problem.batched:
            shown = runs[["draw", "failures", "error", "error_low", "error_high", "predicted"]]
            print_table(shown, formats=dict.fromkeys(shown, _RATE))
        else:
            _show(runs.iloc[0], given.channels.names)

    report.give(records, show)
    if cancel and 0 < (expected := runs["predicted"].max() * trials) < _FEW_FAILURES:
        say(
            "note",
            f"{trials:,} trials should see only {expected:.2g} failures, too few to test the "
            "prediction; raise --trials or --error, or use 'fbcopt bounds'",
        )
    exit_unless_optimal(solution)


def _show(run: Any, names: tuple[str, ...]) -> None:
    """The links of one run, and then the whole."""

    def column(key: str) -> list[Any]:
        return [link[key] for link in run["links"]]

    def path(message: int, receiver: int) -> str:
        return f"{names[message]} -> D" if receiver == len(names) else f"S -> {names[receiver]}"

    rates = {"own error": "error", "at most": "error_high"}
    rates |= {"predicted": "predicted", "ensemble": "ensemble"}
    if run["links"]:
        table = {
            "message": [names[message] for message in column("message")],
            "link": list(map(path, column("message"), column("receiver"))),
            "failures": column("failures"),
            "own": column("clean_failures"),
            **{heading: column(key) for heading, key in rates.items()},
        }
        print_table(table, formats=dict.fromkeys(rates, _RATE), left=["link"])
        print("\nA link's own failures are those not caused by an earlier decoding error.\n")
    elif run["trials"]:
        print("Every message is silent, so nothing was sent.\n")
    error, low, high, predicted, ensemble = (
        cell(run[key], ".4g")
        for key in ("error", "error_low", "error_high", "predicted", "ensemble")
    )
    lost = f"the destination lost a message in {run['destination_failures']:,}"
    print_facts(
        {
            "failures": f"{run['failures']:,} of {run['trials']:,} trials; {lost}",
            "error": f"{error} (95% interval {low} to {high})",
            "predicted": f"{predicted} by Theorem 1 and the normal approximation",
            "ensemble": f"{ensemble} by Theorem 1 and the exact error of random codes",
        }
    )
