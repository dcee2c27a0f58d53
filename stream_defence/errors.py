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


class Loss(str):
    """A notice that frames are missing or flawed, which is shown even to a user who asked for quiet."""

    def __new__(cls, text: str) -> "Loss":
        return super().__new__(cls, f"warning: {text}")
