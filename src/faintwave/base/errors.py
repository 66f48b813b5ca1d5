"""The exceptions that faintwave raises on purpose."""


class FaintwaveError(Exception):
    """Base class of faintwave's errors. The message tells the user what went wrong."""


class ServiceError(FaintwaveError):
    """A server or a cluster failed. The same work may succeed later."""


class UnusableFileError(FaintwaveError):
    """A waveform file is empty or damaged.

    Trying again will not help, whereas it may for a file that cannot be read at all.
    """


class InputError(FaintwaveError):
    """The data, a file or an option is wrong. The message names the cause and the way out."""


class WriteError(FaintwaveError):
    """One output file could not be written. Others may still be."""
