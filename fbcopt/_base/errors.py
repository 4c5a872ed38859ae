"""The package's exception and warnings."""


class InputError(ValueError):
    """An argument or a file is not valid. The message names the cause."""


class WriteError(InputError):
    """A result could not be written."""


class AccuracyWarning(UserWarning):
    """A result is not certified as optimal."""


class InputWarning(UserWarning):
    """An input was accepted, but may mean something else. The message says how to settle it."""


def is_panic(error: BaseException) -> bool:
    """Whether a solver in Rust, such as Clarabel, has panicked. That raises no `Exception`."""
    return type(error).__name__ == "PanicException"
