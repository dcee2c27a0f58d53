"""The errors that users see. Each message is one line that names the cause."""


class DefenceError(Exception):
    """Anything that stream-defence refuses or fails to do."""


class UsageError(DefenceError, ValueError):
    """A wrong call: a bad option, setting or argument. The command line exits with 2."""


class SourceError(DefenceError):
    """A source cannot be opened or read."""


class SinkError(DefenceError):
    """A sink cannot be opened or written."""


class BackendError(DefenceError):
    """The chosen back end cannot run."""
