"""Add up the channels of a meter: its imports, its exports and its tariffs.

The rule is that a meter is missing while any of its channels is missing. But a blank can also be
how an export writes 0, and the channels' own readings show when that is so:

- A tariff that is not in force has no row. Two channels are taken for such tariffs if they have
  never both had a reading at one time.
- Power flows one way at a time. So a blank is 0 beside a flow in a channel that it has never flowed
  with.
- Some exports leave out every 0. A channel is taken for one if it has never read 0, is often blank,
  and is blank beside a flow the other way.

A file shows all its readings at once. A stream has shown only those so far.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from feedersense.model.forecast import Flags, Floats
from feedersense.series.meaning.names import Meaning
from feedersense.series.meaning.vocabulary import EXPORT, IMPORT, NET

# A channel leaves out its zeros only if at least this share of it is blank, in this many stretches.
# An export is 0 every night, whereas a fault is rare.
_LEAST_BLANK_SHARE = 0.25
_LEAST_BLANK_STRETCHES = 2


class Channels:
    """The channels of one phase of one meter, and what their readings have shown."""

    def __init__(self, meanings: Sequence[Meaning]) -> None:
        count = len(meanings)
        self._meanings = meanings
        self._is_export = np.array([meaning.direction == EXPORT for meaning in meanings])
        self._read_together = np.zeros((count, count), bool)
        self._flowed_together = np.zeros((count, count), bool)
        self._has_read_zero = np.zeros(count, bool)
        self._blanks = np.zeros(count, int)
        self._blank_stretches = np.zeros(count, int)
        self._was_blank = np.zeros(count, bool)
        self._snapshots = 0
        self._totals: list[int] = []
        self._parts: list[int] = []
        self.unclear: list[int] = []  # the channels that are left out for want of a meaning
        self.filled: set[int] = set()  # the channels that were taken to leave out their zeros

    def net_kw(self, kw: Floats) -> Floats:
        """Return the meter's flow at each snapshot, given `kw` by channel and snapshot."""
        is_read = ~np.isnan(kw)
        flows = np.abs(kw) > 0
        self._observe(is_read, flows)
        net: Floats = np.full(kw.shape[1], np.nan)
        if self._parts:
            known = self._with_blanks_as_zero(kw, is_read, flows)
            # Some systems write an export as a negative number, and others as a positive one.
            net = np.where(self._is_export[:, None], -np.abs(known), known)[self._parts].sum(axis=0)
        for total in self._totals:
            net = np.where(is_read[total], kw[total], net)
        return net

    def _observe(self, is_read: Flags, flows: Flags) -> None:
        if not self._flowed_together.all():
            earlier = self._read_together.copy()
            self._read_together |= is_read @ is_read.T
            self._flowed_together |= flows @ flows.T
            if (earlier != self._read_together).any():
                self._assign_roles()
        self._has_read_zero |= (is_read & ~flows).any(axis=1)
        is_blank = ~is_read[:, is_read.any(axis=0)]
        self._snapshots += is_blank.shape[1]
        if is_blank.any():
            was_blank = np.column_stack([self._was_blank, is_blank[:, :-1]])
            self._blanks += is_blank.sum(axis=1)
            self._blank_stretches += (is_blank & ~was_blank).sum(axis=1)
        if is_blank.size:
            self._was_blank = is_blank[:, -1]

    def _assign_roles(self) -> None:
        """Decide which channels are the whole flow, which add up, and which are left out."""
        meanings = self._meanings
        together = self._read_together & ~np.eye(len(meanings), dtype=bool)
        read = np.flatnonzero(self._read_together.diagonal()).tolist()
        self.unclear = [at for at in read if not meanings[at].is_understood and together[at].any()]
        usable = [at for at in read if at not in self.unclear]
        self._totals = []
        self._parts = []
        for at in usable:
            beside = [meanings[other] for other in usable if together[at, other]]
            if _is_whole_flow(meanings[at], beside):
                self._totals.append(at)
            elif not _is_within_another(meanings[at], beside):
                self._parts.append(at)

    def _with_blanks_as_zero(self, kw: Floats, is_read: Flags, flows: Flags) -> Floats:
        if is_read.all():
            return kw
        parts = np.isin(np.arange(len(kw)), self._parts)
        others = parts[None, :] & ~np.eye(len(kw), dtype=bool)
        takes_turns = others & ~self._read_together
        is_zero = (takes_turns @ is_read) | ((others & ~self._flowed_together) @ flows)
        omits_zeros = self._omits_zeros() & parts & ~takes_turns.any(axis=1)
        other_way: NDArray[np.bool_] = others & (self._is_export[:, None] != self._is_export)
        is_omitted = omits_zeros[:, None] & (other_way @ flows) & ~is_read & ~is_zero
        self.filled.update(np.flatnonzero(is_omitted.any(axis=1)).tolist())
        return np.where(~is_read & (is_zero | is_omitted), 0.0, kw)

    def _omits_zeros(self) -> Flags:
        is_often_blank = self._blanks >= _LEAST_BLANK_SHARE * self._snapshots
        recurs = self._blank_stretches >= _LEAST_BLANK_STRETCHES
        omits: Flags = is_often_blank & recurs & ~self._has_read_zero
        return omits


def _is_whole_flow(meaning: Meaning, beside: Sequence[Meaning]) -> bool:
    """Beside an import, a plain channel is the net flow. Beside an export, it is the import."""
    if meaning.tariff or meaning.channel or meaning.direction not in (None, NET):
        return False
    return meaning.direction == NET or any(other.direction == IMPORT for other in beside)


def _is_within_another(meaning: Meaning, beside: Sequence[Meaning]) -> bool:
    """A tariff's energy is already counted in a channel of its direction that has no tariff."""
    return bool(meaning.tariff) and any(
        other.direction == meaning.direction and not (other.tariff or other.channel)
        for other in beside
    )
