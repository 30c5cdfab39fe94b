"""What a state holds of a feeder's messages, as JSON. The keys here are part of the format.

A time is in seconds since 1970. A zone or an outage is known by the name of its edge's device.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from feedersense.live.messages.devices import Period
from feedersense.live.messages.latest import Latest
from feedersense.live.messages.meters import Heard
from feedersense.live.run import Run
from feedersense.monitoring.decision.tracker import Outage
from feedersense.monitoring.model.window import ALL_PHASES


def outage_record(run: Run, outage: Outage) -> dict[str, Any]:
    return {
        "device": run.tree.names[outage.edge],
        "phases": outage.phases,
        "start": outage.start,
        "raised": outage.raised,
    }


def outage_from(run: Run, saved: Mapping[str, Any]) -> Outage | None:
    """If an edit has left the saved phases with no outage of their own, all phases are open."""
    edge = run.tree.index.get(saved["device"], -1)
    table = run.training.candidates.table
    for phases in (saved["phases"], ALL_PHASES):
        for candidate in np.flatnonzero((table.edge == edge) & (table.phases == phases)):
            return Outage(int(candidate), edge, phases, saved["start"], saved["raised"])
    return None


def expire_lost_event(run: Run, event_id: str) -> None:
    """End an event whose device has left the model, since its end could never be seen."""
    if run.events[event_id].end is None:
        end = run.desk.clock.label(run.desk.clock.now_s)
        run.events[event_id] = replace(run.events[event_id], end=end, ended_by="expired")
        run.unreported_events.append(run.events[event_id])


def messages_record(run: Run) -> dict[str, Any] | None:
    desk = run.desk
    if desk.clock.last_time is None:
        return None
    names = run.tree.names
    meters = desk.meters
    devices = desk.devices
    return {
        "last_time": desk.clock.last_time.isoformat(),
        "clock": desk.clock.sure_message_s,
        "recent_times": list(desk.clock.recent_times_s),
        "unsettled_since": desk.unsettled_since_s,
        "awaits_readings": desk.awaits_readings,
        "first_meter_message": meters.first_s,
        "lone_reports": meters.lone_reports,
        # A sender's latest word is a list: its time, its kind, and whether it replaced another word
        # of the same second. A meter's list starts with its zone.
        "meters": {name: [names[edge], *latest] for name, (edge, latest) in meters.heard.items()},
        "statuses": devices.statuses,
        "declarations": devices.declarations,
        "ended": {names[edge]: seconds for edge, seconds in meters.ends.items()},
        "closed_until": devices.closed_until_s,
        "abnormal_periods": devices.periods,  # each is a device, a start and an end
        # These are the outages that are not simply open in the tracker with an event.
        "outages": [
            outage_record(run, outage)
            | {
                "event": run.open_ids.get(outage),
                "waiting_since": desk.ledger.waiting.get(outage),
                "hidden_until": desk.ledger.hidden.get(outage),
            }
            for outage in desk.ledger.waiting | desk.ledger.hidden
        ],
    }


def restore_messages(run: Run, saved: Mapping[str, Any] | None) -> bool:
    """The run must have its events. Return whether every outage in the tracker was found again."""
    if saved is None:
        return True
    desk = run.desk
    index = run.tree.index
    last_time = datetime.fromisoformat(saved["last_time"])
    desk.clock.last_time = run.series_options.calendar.read(last_time)
    desk.clock.sure_message_s = saved["clock"]
    desk.clock.recent_times_s.extend(saved["recent_times"])
    desk.unsettled_since_s = saved["unsettled_since"]
    desk.awaits_readings = saved["awaits_readings"]

    meters = desk.meters
    meters.first_s = saved["first_meter_message"]
    meters.lone_reports = saved["lone_reports"]
    meters.ends = {index[zone]: end_s for zone, end_s in saved["ended"].items() if zone in index}
    for name, (zone, *latest) in saved["meters"].items():
        if zone in index:
            meters.heard[name] = Heard(index[zone], Latest(*latest))

    def on_feeder(key: str) -> dict[str, Any]:
        return {device: value for device, value in saved[key].items() if device in index}

    devices = desk.devices
    devices.statuses = {name: Latest(*word) for name, word in on_feeder("statuses").items()}
    devices.declarations = {name: Latest(*word) for name, word in on_feeder("declarations").items()}
    devices.closed_until_s = on_feeder("closed_until")
    devices.periods = [Period(*each) for each in saved["abnormal_periods"] if each[0] in index]
    are_found = [_restore_outage(run, each) for each in saved["outages"]]
    desk.ledger.hold_outages()
    return all(are_found)


def _restore_outage(run: Run, saved: Mapping[str, Any]) -> bool:
    outage = outage_from(run, saved)
    is_waiting = saved["waiting_since"] is not None
    if outage is None or outage.candidate in run.tracker.open:
        if saved["event"]:
            expire_lost_event(run, saved["event"])
        return is_waiting
    if saved["event"]:
        run.open_ids[outage] = saved["event"]
    if saved["hidden_until"] is not None:
        run.desk.ledger.hidden[outage] = saved["hidden_until"]
    if is_waiting:
        run.desk.ledger.waiting[outage] = saved["waiting_since"]
    else:
        run.tracker.hold_open(outage)
    return True
