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
    """The figures for a year are of the edges below the head, whose own outage is always seen."""

    asked: Weighting
    error: float
    faults_per_year: float
    head_faults_per_year: float
    missed_faults_per_year: float  # that are not located
    missed_kw_per_year: float  # the load that those cut off
    missed_customers_per_year: float
    assumes_rates: bool  # the default fault rates went into it
    # Each one's share of the `weight`, its `faults_per_year`, and its `customers`.
    by_device: Mapping[str, dict[str, float]] = field(repr=False, hash=False)

    def counts(self, device: str | None) -> bool:
        return device is not None and self.by_device[device]["weight"] > 0

    def to_dict(self) -> dict[str, Any]:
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
