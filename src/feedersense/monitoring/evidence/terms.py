"""Add up the terms of evidence.

A term is a module with three names. `SCORE` lists the fields that it keeps for each block and
channel. `score` fills them in with log-likelihoods of the window as it stands. `log_ratio` turns
the scores with and without a change into a `Term`. A new kind of evidence needs one line in each
of the definitions below.

Messages do not wait for a reading, so `messages.py` is added to this sum outside the compiled code,
by `decision/witness.py`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from feedersense.model.forecast import Ints
from feedersense.model.jit import Records, in_place
from feedersense.monitoring.evidence import dead_line, load, silence
from feedersense.monitoring.model.window import Window

SCORE = [
    *load.SCORE,
    *dead_line.SCORE,
    *silence.SCORE,
]
TERMS = ("load", "dead_line", "silence")
# An event lists a term as its evidence from this many nats.
_NOTABLE_NATS = 1.0


class Evidence(NamedTuple):
    total: float
    rank: float  # as in `Term`
    is_dark: bool  # dark or silent sensors gave a good part of it
    by_term: tuple[float, float, float]  # the totals, in the order of `TERMS`


def supporting_terms(by_term: Iterable[float]) -> tuple[str, ...]:
    return tuple(name for name, nats in zip(TERMS, by_term, strict=True) if nats >= _NOTABLE_NATS)


@in_place
def score_block(window: Window, block: int, areas: Records, scores: Records) -> None:
    """`areas` must be as the filter left them. `scores` is by channel."""
    load.score(window, block, areas, scores)
    dead_line.score(window, block, areas, scores)
    silence.score(window, block, scores)


@in_place
def evidence_for(
    window: Window, blocks: Ints, changed: Records, unchanged: Records, opens_some_phases: bool
) -> Evidence:
    """Return the evidence for a change that is in the window, and that touches these blocks."""
    darkness = dead_line.log_ratio(blocks, changed, unchanged)
    blanks = silence.log_ratio(window, blocks, changed, unchanged)
    is_dark = darkness.total + blanks.total > dead_line.DARK_NATS
    is_hidden_phase = opens_some_phases and changed.shape[1] == 1 and not is_dark
    loads = load.log_ratio(blocks, changed, unchanged, is_hidden_phase)
    return Evidence(
        total=loads.total + darkness.total + blanks.total,
        rank=loads.rank + darkness.rank + blanks.rank,
        is_dark=is_dark,
        by_term=(loads.total, darkness.total, blanks.total),
    )
