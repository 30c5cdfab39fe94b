"""The exceptions that feedersense raises on purpose."""

from os import PathLike


class FeedersenseError(Exception):
    """Base of every error that a user can put right. The command prints it and exits 2."""


class InputError(FeedersenseError, ValueError):
    """A file or an argument is wrong. `file` and `line` say where, when that is known."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        self.cause = cause
        self.file = str(file) if file else None
        self.line = line
        place = ":".join(str(part) for part in (self.file, line) if part)
        super().__init__(f"{place}: {cause}" if place else cause)


class LimitError(InputError):
    """The input is past one of the stated limits."""


class InfeasibleError(FeedersenseError):
    """No allowed placement was found that meets the request.

    `best_error` is the lowest error found, and `confused` pairs each outage that misses the
    target with the answer that it is taken for.
    """

    def __init__(
        self, message: str, best_error: float = 1.0, confused: tuple[tuple[str, str], ...] = ()
    ) -> None:
        super().__init__(message)
        self.best_error = best_error
        self.confused = confused
