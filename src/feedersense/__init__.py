"""Place line-flow sensors on distribution feeders, and locate outages from their readings."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from feedersense.detection.answers import Detection as Detection
    from feedersense.detection.backtesting import Backtest as Backtest
    from feedersense.detection.backtesting import backtest as backtest
    from feedersense.detection.detect import detect as detect
    from feedersense.detection.evaluate import evaluate as evaluate
    from feedersense.detection.events import Event as Event
    from feedersense.detection.events import Monitoring as Monitoring
    from feedersense.detection.inspection import inspect_history as inspect_history
    from feedersense.detection.monitoring import Monitor as Monitor
    from feedersense.detection.monitoring import monitor as monitor
    from feedersense.detection.readings import Readings as Readings
    from feedersense.detection.simulation import simulate as simulate
    from feedersense.detection.synthetic import simulate_days as simulate_days
    from feedersense.errors import FeedersenseError as FeedersenseError
    from feedersense.errors import InfeasibleError as InfeasibleError
    from feedersense.errors import InputError as InputError
    from feedersense.errors import LimitError as LimitError
    from feedersense.feeder.feeder import Feeder as Feeder
    from feedersense.feeder.zones import Zone as Zone
    from feedersense.formats.read import read_feeder as read_feeder
    from feedersense.formats.read import to_glmanip as to_glmanip
    from feedersense.model.assumptions import Assumptions as Assumptions
    from feedersense.model.evaluation import Evaluation as Evaluation
    from feedersense.placement.place import place as place
    from feedersense.placement.result import Placement as Placement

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
    "evaluate": "detection.evaluate",
    "Placement": "placement.result",
    "place": "placement.place",
    "Detection": "detection.answers",
    "Readings": "detection.readings",
    "detect": "detection.detect",
    "simulate": "detection.simulation",
    "Monitor": "detection.monitoring",
    "monitor": "detection.monitoring",
    "Monitoring": "detection.events",
    "Event": "detection.events",
    "backtest": "detection.backtesting",
    "Backtest": "detection.backtesting",
    "simulate_days": "detection.synthetic",
    "inspect_history": "detection.inspection",
}
__all__ = sorted(_HOMES)  # noqa: PLE0605


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'feedersense' has no attribute {name!r}")
    return getattr(import_module(f"feedersense.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
