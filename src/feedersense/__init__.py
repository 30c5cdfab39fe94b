"""Place line-flow sensors on distribution feeders, and locate outages from their readings.

Start with `read_feeder`. Then `place` chooses the sensors, `evaluate` scores sensors that you have,
and `monitor` follows their readings. Nothing prints: each result has its own `warnings`.

Examples
--------
>>> import feedersense
>>> plan = feedersense.place(feedersense.read_feeder("village"), target=0.1)
>>> len(plan.sensors)
7
"""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from feedersense import drawings

__version__ = "0.1.0"

if TYPE_CHECKING:
    from feedersense.assessment.backtest import Backtest as Backtest
    from feedersense.assessment.backtest import backtest as backtest
    from feedersense.assessment.evaluate import evaluate as evaluate
    from feedersense.detection.answers import Detection as Detection
    from feedersense.detection.detect import detect as detect
    from feedersense.errors import FeedersenseError as FeedersenseError
    from feedersense.errors import InfeasibleError as InfeasibleError
    from feedersense.errors import InputError as InputError
    from feedersense.errors import LimitError as LimitError
    from feedersense.feeder.feeder import Feeder as Feeder
    from feedersense.feeder.zones import Zone as Zone
    from feedersense.formats.read import read_feeder as read_feeder
    from feedersense.formats.read import to_glmanip as to_glmanip
    from feedersense.live.events import BlindDevice as BlindDevice
    from feedersense.live.events import Coverage as Coverage
    from feedersense.live.events import Event as Event
    from feedersense.live.events import Heartbeat as Heartbeat
    from feedersense.live.events import SensorChange as SensorChange
    from feedersense.live.fleet import watch as watch
    from feedersense.live.monitor import Monitor as Monitor
    from feedersense.live.monitor import monitor as monitor
    from feedersense.live.results import Monitoring as Monitoring
    from feedersense.live.state.database import events as events
    from feedersense.model.assumptions import Assumptions as Assumptions
    from feedersense.model.evaluation import Evaluation as Evaluation
    from feedersense.placement.allocate import allocate as allocate
    from feedersense.placement.allocation import Allocation as Allocation
    from feedersense.placement.place import place as place
    from feedersense.placement.result import Placement as Placement
    from feedersense.series.history.inspection import inspect_history as inspect_history
    from feedersense.series.readings import Readings as Readings
    from feedersense.simulation.days import simulate_days as simulate_days
    from feedersense.simulation.snapshots import simulate as simulate

# The public surface. Each name loads on first use, which keeps `feedersense --help` quick.
_HOMES = {
    "FeedersenseError": "errors",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "LimitError": "errors",
    "Feeder": "feeder.feeder",
    "Zone": "feeder.zones",
    "read_feeder": "formats.read",
    "to_glmanip": "formats.read",
    "Assumptions": "model.assumptions",
    "Evaluation": "model.evaluation",
    "evaluate": "assessment.evaluate",
    "Placement": "placement.result",
    "place": "placement.place",
    "Detection": "detection.answers",
    "allocate": "placement.allocate",
    "Allocation": "placement.allocation",
    "Readings": "series.readings",
    "detect": "detection.detect",
    "simulate": "simulation.snapshots",
    "Monitor": "live.monitor",
    "monitor": "live.monitor",
    "Monitoring": "live.results",
    "Event": "live.events",
    "SensorChange": "live.events",
    "BlindDevice": "live.events",
    "Coverage": "live.events",
    "Heartbeat": "live.events",
    "watch": "live.fleet",
    "events": "live.state.database",
    "backtest": "assessment.backtest",
    "Backtest": "assessment.backtest",
    "simulate_days": "simulation.days",
    "inspect_history": "series.history.inspection",
}
__all__ = sorted(_HOMES)  # noqa: PLE0605


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'feedersense' has no attribute {name!r}")
    return getattr(import_module(f"feedersense.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _draw_with(module: str, *arguments: Any) -> Any:
    """Matplotlib is slow to load, so a picture's module is imported only when it is used."""
    return import_module(f"feedersense.pictures.{module}").draw(*arguments)


drawings.register("placement", partial(_draw_with, "placement"))
drawings.register("monitoring", partial(_draw_with, "flows"))
drawings.register("allocation", partial(_draw_with, "allocation"))
