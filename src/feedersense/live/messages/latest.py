"""The latest word from one sender, so that a repeated or a late message changes nothing."""

from typing import NamedTuple


class Latest(NamedTuple):
    seconds: float
    kind: str
    follows_in_same_second: bool = False  # it replaced another message with the same time


def updated(latest: Latest | None, seconds: float, kind: str) -> Latest | None:
    """Return the sender's new latest word, or None if this message is no news.

    A recloser can close and trip within one second. So one change with the same time is believed,
    and a replay of both messages is then not.
    """
    if latest is None or seconds > latest.seconds:
        return Latest(seconds, kind)
    if seconds < latest.seconds or kind == latest.kind or latest.follows_in_same_second:
        return None
    return Latest(seconds, kind, follows_in_same_second=True)
