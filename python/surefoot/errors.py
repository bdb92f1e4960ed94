"""The exceptions. Their messages are the command line's."""


class Error(Exception):
    """Anything that Surefoot refuses."""


class InputError(Error, ValueError):
    """Bad usage, or an input that cannot be read. The command line exits with 2."""


class CheckError(Error):
    """The input was understood, but a check or the work failed. The command line exits with 1."""
