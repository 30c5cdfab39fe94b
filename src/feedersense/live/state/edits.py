"""Match a saved state to a feeder's model, which may have been edited since."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder
from feedersense.feeder.zones import Zone
from feedersense.live.state.saving import loaded_phases
from feedersense.model.forecast import Ints
from feedersense.model.jit import Records
from feedersense.monitoring.model.loads import allow_for_unknown_load, rescale
from feedersense.wording import listed

# With fewer of the state's devices than this share, the model is of another feeder.
_LEAST_SHARE_KEPT = 0.5


class Matches(NamedTuple):
    """The rows of a state's tables, and the edge that each one belongs to now."""

    rows: Ints
    edges: Ints


class ModelEdit:
    """`saved_zones` are the basis's, by device."""

    def __init__(self, saved_zones: Mapping[str, Mapping[str, Any]], model: Feeder) -> None:
        self._saved = saved_zones
        self._model = model
        zones = {zone.device: zone for zone in model.zones}
        self.removed = [device for device in saved_zones if device not in zones]
        if len(self.removed) > (1 - _LEAST_SHARE_KEPT) * len(saved_zones):
            raise InputError(
                f"this state was saved for another feeder, which has {listed(self.removed)}; "
                "give another --state file to start afresh"
            )
        self.added = [zone.device for zone in model.zones if self._is_new(zone)]
        kept = [zone for zone in model.zones if zone.device in saved_zones]
        self.moved = [zone.device for zone in kept if zone.parent != self._was(zone, "parent")]
        self._resized = [zone for zone in kept if zone.load_kw != self._was(zone, "model_load_kw")]

    def _was(self, zone: Zone, key: str) -> Any:
        return self._saved[zone.device].get(key)

    def _is_new(self, zone: Zone) -> bool:
        """A zone is new too if its load has come, gone or moved to other phases."""
        if zone.device not in self._saved:
            return True
        if (zone.load_kw > 0) != (self._was(zone, "model_load_kw") > 0):
            return True
        # The earlier formats do not have the model's phases.
        return self._was(zone, "model_phases") not in (None, loaded_phases(zone))

    @property
    def changes_structure(self) -> bool:
        return bool(self.added or self.removed or self.moved)

    @property
    def changes_anything(self) -> bool:
        return self.changes_structure or bool(self._resized)

    def fitted_feeder(self) -> Feeder:
        """Return the model with the loads that a history had given its zones."""
        zones = []
        for zone in self._model.zones:
            if self._is_new(zone):
                zones.append(zone)
                continue
            saved = self._saved[zone.device]
            loads = {key: saved[key] for key in ("load_kw", "sigma_kw", "unmetered_kw")}
            phase_kw = saved["phase_kw"] and tuple(saved["phase_kw"])
            zones.append(replace(zone, phase_kw=phase_kw, **loads))
        return replace(self._model, zones=tuple(zones))

    def matches(self, devices: Sequence[str], tree: EdgeTree, skips_new: bool) -> Matches:
        """Find the saved devices in a tree. With `skips_new`, leave out the zones that are new."""
        new_devices = set(self.added if skips_new else ())
        rows_by_edge = {
            tree.index[device]: row
            for row, device in enumerate(devices)
            if device in tree.index and tree.zones[tree.index[device]].device not in new_devices
        }
        return Matches(
            np.array(list(rows_by_edge.values()), int), np.array(list(rows_by_edge), int)
        )

    def adjust_loads(self, loads: Records, tree: EdgeTree, learnt_edges: Ints) -> None:
        """Allow for load that the edit has added, or has moved between a zone and the one above."""
        unknown_kw = loads.typical_kw.copy()
        unknown_kw[learnt_edges] = 0.0
        parents = {zone.parent for zone in self._model.zones if zone.device in self.added}
        parents |= {self._saved[device]["parent"] for device in self.removed}
        for zone in self._resized:
            if zone.device in parents and zone.device not in self.added:
                factor = zone.load_kw / self._was(zone, "model_load_kw")
                for edge in tree.parts.get(zone.device, ()):
                    unknown_kw[edge] = abs(factor - 1) * loads.typical_kw[edge]
                    rescale(loads[edge : edge + 1], factor)
        allow_for_unknown_load(loads, unknown_kw)

    def warnings(self) -> list[str]:
        if not self.changes_structure:
            resized = (
                "the model's loads have changed, but the monitor goes on with what it has learnt"
            )
            return [resized] if self._resized else []
        groups = {
            "new, and start from the model's load": self.added,
            "gone": self.removed,
            "fed from another device": self.moved,
        }
        changes = [f"these are {what}: {listed(names)}" for what, names in groups.items() if names]
        return [f"the model's zones have changed since the state was saved; {'; '.join(changes)}"]
