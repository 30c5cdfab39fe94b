"""A meter, as all the tags that belong to it. Files and streams both combine their tags here."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from feedersense.errors import InputError
from feedersense.model.forecast import Flags, Floats
from feedersense.series.meaning.channels import Channels
from feedersense.series.meaning.names import Meaning
from feedersense.series.meaning.tags import shown
from feedersense.series.meaning.vocabulary import EXPORT, Quantity
from feedersense.wording import listed, quoted

_PREFERENCE = list(Quantity)


class Meter:
    """It has a flow for each slot: the total, each phase, and a forecast's σ."""

    def __init__(self) -> None:
        self.meanings: dict[str, Meaning] = {}  # by tag
        # For each slot, the tags of each channel. A channel has several if it comes in several
        # units.
        self._tags: dict[int, list[list[str]]] = {}
        self._channels: dict[int, Channels] = {}

    def add(self, tag: str, meaning: Meaning) -> None:
        self.meanings[tag] = meaning
        by_channel: dict[tuple[Any, ...], list[str]] = {}
        for known_tag in sorted(self.used_tags, key=self._preference):
            known = self.meanings[known_tag]
            key = (known.slot, known.direction, known.tariff, known.channel)
            by_channel.setdefault(key, []).append(known_tag)
        self._tags = {}
        for (slot, *_), tags in by_channel.items():
            self._tags.setdefault(slot, []).append(tags)
        self._channels = {
            slot: Channels([self.meanings[tags[0]] for tags in channels])
            for slot, channels in self._tags.items()
            if len(channels) > 1
        }

    def _preference(self, tag: str) -> int:
        return _PREFERENCE.index(self.meanings[tag].unit.quantity)

    @property
    def used_tags(self) -> list[str]:
        """Amps and unknown units are used only if the meter has no power or energy."""
        least_wanted = _PREFERENCE.index(Quantity.CURRENT)
        wanted = [tag for tag in self.meanings if self._preference(tag) < least_wanted]
        return wanted or list(self.meanings)

    @property
    def is_simple(self) -> bool:
        """Whether each slot's flow is just one tag's values."""
        has_export = any(meaning.direction == EXPORT for meaning in self.meanings.values())
        return not has_export and len(self.used_tags) == len(self._tags)

    def flows(self, kw_by_tag: Mapping[str, Floats]) -> dict[int, Floats]:
        """Return the flow in each slot at each snapshot, given every used tag's kW."""
        flows = {}
        for slot, channels in self._tags.items():
            kw = [self._first_known(tags, kw_by_tag) for tags in channels]
            if slot in self._channels:
                flows[slot] = self._channels[slot].net_kw(np.array(kw))
            elif self.meanings[channels[0][0]].direction == EXPORT:
                flows[slot] = -np.abs(kw[0])
            else:
                flows[slot] = kw[0]
        return flows

    def _first_known(self, tags: list[str], kw_by_tag: Mapping[str, Floats]) -> Floats:
        kw = kw_by_tag[tags[0]]
        for earlier, tag in pairwise(tags):
            is_twice = (np.abs(kw_by_tag[earlier] - kw_by_tag[tag]) > 0).any()
            if is_twice and self.meanings[earlier].unit == self.meanings[tag].unit:
                raise InputError(f"{quoted(shown(tag))} is repeated, as {quoted(shown(earlier))}")
            kw = np.where(np.isnan(kw), kw_by_tag[tag], kw)
        return kw

    def unused_notes(self) -> list[tuple[str, str]]:
        """Return a message and a tag for each tag that is not used."""
        if len(self.meanings) == 1:
            return []
        used = self.used_tags
        return [(_HAS_POWER, tag) for tag in self.meanings if tag not in used]

    def notes(self) -> list[tuple[str, str]]:
        """Return a message and a tag for each guess that adding up the channels took."""
        notes = []
        for slot, channels in self._channels.items():
            notes += [(_UNCLEAR, self._tags[slot][at][0]) for at in channels.unclear]
            notes += [(_FILLED, self._tags[slot][at][0]) for at in sorted(channels.filled)]
        if all(meaning.direction == EXPORT for meaning in self.meanings.values()):
            notes += [(_ONLY_EXPORT, tag) for tag in self.meanings]
        return notes


NOT_POWER = "skipped, because it is not real power: {}"
_HAS_POWER = "skipped, because its meter has power or energy too: {}"
_UNCLEAR = (
    "skipped, because nothing says whether this channel is part of its meter's load: {}; "
    "to add a channel, list the meter's name and the channel as one tag in --names"
)
_FILLED = "this channel is often blank and never 0, so a blank is taken for 0: {}"
_ONLY_EXPORT = (
    "taken as an export, and so as a negative load: {}; a scale of 1 in --names undoes that"
)


def described(notes: list[tuple[str, str]]) -> list[str]:
    """Return one warning for each kind of note."""
    tags_by_message: dict[str, list[str]] = {}
    for message, tag in notes:
        tags_by_message.setdefault(message, []).append(shown(tag))
    return [message.format(listed(tags)) for message, tags in tags_by_message.items()]


def phases_read(flows: Floats) -> Flags:
    """Return which phases have any reading, given rows of a total and three phases."""
    return np.asarray(~np.isnan(flows[:, 1:]).all(axis=0))


def with_totals(flows: Floats, has_phase: Flags) -> Floats:
    """Complete a table whose last axis is a total and three phases.

    A phase that has never had a reading does not exist there, and is 0. But while a phase that
    exists is missing, so are all three. A missing total is the sum of the phases.
    """
    phases = np.where(has_phase, flows[..., 1:], 0.0)
    summed = np.where(has_phase.any(axis=-1), phases.sum(axis=-1), np.nan)
    total = np.where(np.isnan(flows[..., 0]), summed, flows[..., 0])
    phases = np.where(np.isnan(summed)[..., None], np.nan, phases)
    return np.concatenate([total[..., None], phases], axis=-1)
