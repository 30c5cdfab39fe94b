"""A placement's errors in a planner's terms: faults a year, and who is behind those missed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from feedersense.model.weights import Weighting, Weights


class _Outage(Protocol):
    @property
    def error(self) -> float: ...
    @property
    def load_kw(self) -> float: ...


@dataclass(frozen=True)
class Weighted:
    """A placement's errors in a planner's terms.

    The yearly figures leave out the head's own outage, because the head's sensor always shows it.

    Attributes
    ----------
    asked : object
        The `weight`, `fault_rates` and `faults` that were given.
    error : float
        The weighted error, Σ weight × error / Σ weight.
    faults_per_year : float
        The faults a year that open a device.
    head_faults_per_year : float
        The faults a year that open the head.
    missed_faults_per_year : float
        The faults a year that are missed, or are blamed on another device.
    missed_kw_per_year : float
        The total load that those faults cut off.
    missed_customers_per_year : float
        The total number of customers that those faults cut off.
    assumes_rates : bool
        Whether the assumed fault rates went into these figures.
    by_device : mapping
        For each device, its share of the `weight`, its `faults_per_year` and its `customers`.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> weighted = feedersense.place(village, 0.1, weight="outages").weighted
    >>> weighted.error <= 0.1, weighted.assumes_rates
    (True, True)
    """

    asked: Weighting
    error: float
    faults_per_year: float
    head_faults_per_year: float
    missed_faults_per_year: float
    missed_kw_per_year: float
    missed_customers_per_year: float
    assumes_rates: bool
    by_device: Mapping[str, dict[str, float]] = field(repr=False, hash=False)

    def counts(self, device: str | None) -> bool:
        """Return whether an outage has any weight. A switch has none, since no fault opens it.

        Parameters
        ----------
        device : str or None
            The `device` of one of the evaluation's `errors`.
        """
        return device is not None and self.by_device[device]["weight"] > 0

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that a weight adds to a placement's JSON."""
        names = [name for name in self.__dataclass_fields__ if name.endswith("_per_year")]
        figures = {
            name: value and round(value, 9) for name in names for value in [getattr(self, name)]
        }
        error = {"weighted_error": round(self.error, 12)}
        return self.asked.to_dict() | error | figures | {"assumes_rates": self.assumes_rates}


def weighted(weights: Weights, outages: Mapping[str, _Outage]) -> Weighted:
    total, by_device = weights.weight.sum(), dict[str, dict[str, float]]()
    for name, edge in weights.edges.items():
        figures = {"weight": weights.weight[edge] / total, "faults_per_year": weights.faults[edge]}
        figures["customers"] = weights.customers[edge]
        by_device[name] = {key: round(float(value), 12) for key, value in figures.items()}
    missed = {name: own["faults_per_year"] * outages[name].error for name, own in by_device.items()}
    customers = (faults * by_device[name]["customers"] for name, faults in missed.items())
    return Weighted(
        weights.asked,
        math.fsum(weights.weight[e] * outages[n].error for n, e in weights.edges.items())
        / float(total),
        float(weights.faults[1:].sum()),
        float(weights.faults[0]),
        math.fsum(missed.values()),
        math.fsum(faults * outages[name].load_kw for name, faults in missed.items()),
        math.fsum(customers),
        weights.is_assumed,
        by_device,
    )
