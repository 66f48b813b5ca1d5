"""The exceptions that faintwave raises on purpose."""


class FaintwaveError(Exception):
    """Something went wrong that the message explains."""


class InputError(FaintwaveError):
    """The data, a file or an option is wrong. The message names the cause and the way out."""
