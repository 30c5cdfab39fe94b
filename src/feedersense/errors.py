"""The exceptions that feedersense raises on purpose."""

from os import PathLike


class FeedersenseError(Exception):
    """The base class of every error that a user can put right.

    A command prints such an error, and exits with the status 2.

    Examples
    --------
    >>> import feedersense
    >>> try:
    ...     feedersense.read_feeder("vilage")
    ... except feedersense.FeedersenseError as error:
    ...     print(error)
    vilage: there is no such file or bundled feeder (did you mean 'village'?)
    """


class InputError(FeedersenseError, ValueError):
    """A file or an argument is wrong.

    Attributes
    ----------
    cause : str
        What is wrong, and what to do about it.
    file : str or None
        The file that is wrong, if there is one.
    line : int or None
        The line of that file, if it is known.

    Examples
    --------
    >>> import feedersense
    >>> try:
    ...     feedersense.Assumptions(load_scale=-1)
    ... except feedersense.InputError as error:
    ...     print(error.cause)
    load_scale must be above 0, not -1
    """

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        self.cause = cause
        self.file = str(file) if file else None
        self.line = line
        place = ":".join(str(part) for part in (self.file, line) if part)
        super().__init__(f"{place}: {cause}" if place else cause)


class LimitError(InputError):
    """An input is larger than its stated limit. This is an `InputError`, with the same attributes.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> try:
    ...     feedersense.simulate(village, [], snapshots=10**9)
    ... except feedersense.LimitError as error:
    ...     print(error)
    the readings would be past the limit of 100,000,000 values; ask for fewer snapshots
    """


class InfeasibleError(FeedersenseError):
    """No allowed placement was found that meets the request.

    Attributes
    ----------
    best_error : float
        The lowest error that was found.
    confused : tuple of (str, str)
        Each outage that misses the target, with the answer that it is mistaken for.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> try:
    ...     feedersense.place(village, 0.1, forbid=["fuse_north_street", "fuse_south_street"])
    ... except feedersense.InfeasibleError as error:
    ...     print(round(error.best_error, 2), error.confused[0])
    0.39 ('fuse_north_street', 'fuse_south_street')
    """

    def __init__(
        self, message: str, best_error: float = 1.0, confused: tuple[tuple[str, str], ...] = ()
    ) -> None:
        super().__init__(message)
        self.best_error = best_error
        self.confused = confused
