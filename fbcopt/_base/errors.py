"""The package's exception and warnings."""


class InputError(ValueError):
    """An argument or a file is not valid. The message names the cause.

    Examples
    --------
    >>> import fbcopt
    >>> try:
    ...     fbcopt.Problem([1.0], [1.0], snr_db=20, blocklength=2)
    ... except fbcopt.InputError as error:
    ...     print(error)
    blocklength must be a whole number from 10 to 1,000,000,000; got 2
    """


class WriteError(InputError):
    """A result could not be written."""


class AccuracyWarning(UserWarning):
    """A result is not certified as optimal. Its status and its message say why.

    Examples
    --------
    To stop a program at the first such result, turn the warning into an error:

    >>> import warnings
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5], [1.1, 0.4], snr_db=20)
    >>> with warnings.catch_warnings(action="error", category=fbcopt.AccuracyWarning):
    ...     fbcopt.solve(problem, min_rate=10)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    fbcopt._base.errors.AccuracyWarning: original on newton is infeasible: ...
    """


class InputWarning(UserWarning):
    """An input was accepted, but may mean something else. The message says how to settle it.

    Examples
    --------
    These two hops list the relays in different orders:

    >>> import warnings
    >>> import pandas as pd
    >>> import fbcopt
    >>> first, second = pd.Series({"a": 0.8, "b": 1.5}), pd.Series({"b": 0.4, "a": 1.1})
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     problem = fbcopt.Problem(first, second, snr_db=20)
    >>> caught[0].category is fbcopt.InputWarning, problem.relay_destination.tolist()
    (True, [1.1, 0.4])
    """


def is_panic(error: BaseException) -> bool:
    """Whether a solver in Rust, such as Clarabel, has panicked. That raises no `Exception`."""
    return type(error).__name__ == "PanicException"
