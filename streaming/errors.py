"""The error that all three packages raise for a fault that the user can mend."""


class InputError(ValueError):
    """Bad input. The message names the cause and the mend, and is shown without a traceback."""
