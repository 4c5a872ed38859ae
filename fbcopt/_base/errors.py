"""The package's exception and warning."""


class InputError(ValueError):
    """An argument or a file is not valid. The message names the cause."""


class AccuracyWarning(UserWarning):
    """A result is not certified as optimal."""
