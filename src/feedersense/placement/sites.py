"""Where sensors already are, where they cannot go, and what each would cost."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, parts_of, site_spellings
from feedersense.feeder.spans import is_overhead
from feedersense.files.tables import Layout, read_table
from feedersense.files.text import FilePath
from feedersense.model.forecast import flows, has_phases, phase_shares
from feedersense.model.sensors import Devices, SensorList, idle_warning, read_sensors
from feedersense.wording import listed, quoted

Costs = FilePath | Mapping[str, float]

SITES = ("devices", "overhead", "lines")
UNIT = 1_000_000  # prices are whole millionths, so that sums and ties are exact
COSTS_LAYOUT = Layout(
    ("device", "cost"), ("feeder",), ("cost",), {"sensor": "device", "name": "device"}, ("cost",)
)


@dataclass(frozen=True)
class Sites:
    """An existing sensor is free. A forbidden one costs more than all the others together."""

    price: list[int]
    existing: frozenset[int]
    forbidden: frozenset[int]
    warnings: tuple[str, ...]

    @property
    def allowed(self) -> frozenset[int]:
        return frozenset(range(1, len(self.price))) - self.forbidden

    def cost(self, sensors: Collection[int]) -> int:
        return sum(self.price[edge] for edge in sensors)

    def price_limit(self, budget: float) -> int:
        """Return a budget in the units of `price`, and no more than every allowed site costs."""
        return min(round(budget * UNIT), self.cost(self.allowed))

    def typical_price(self) -> int:
        prices = sorted(self.price[edge] for edge in self.allowed if self.price[edge])
        return prices[len(prices) // 2] if prices else UNIT


def amount_of(price: int) -> float:
    """Return a price in the user's own money. A whole amount is an integer, to print as one."""
    return price / UNIT if price % UNIT else price // UNIT


def candidates(feeder: Feeder, sites: str, existing: SensorList) -> list[str]:
    """The spans that a search has to know of."""
    if sites not in SITES:
        raise InputError(f"the sites are {', '.join(SITES[:-1])} or {SITES[-1]}, not {sites!r}")
    parts = () if sites == "devices" else parts_of(feeder)
    spans = [p.device for p in parts if not p.opens and (sites == "lines" or is_overhead(p))]
    if parts and not spans:
        raise InputError(f"{feeder.name} has no span whose kind says overhead; try --sites lines")
    return [*spans, *existing.names]


def too_light(tree: EdgeTree, min_flow: float | None, load_scale: float) -> frozenset[int]:
    """The edges whose heaviest phase carries less. Where phases are not known, it may be all."""
    if min_flow is None:
        return frozenset()
    if isinstance(min_flow, bool) or not (isinstance(min_flow, Real) and 0 <= min_flow < 1e12):
        raise InputError(f"--min-flow must be a number of kW, 0 or more; not {min_flow!r}")
    shares = phase_shares(tree) if has_phases(tree) else np.ones((len(tree), 1))
    heaviest = flows(tree, shares * np.array(tree.load_kw)[:, None]).max(axis=1) * load_scale
    return frozenset(np.flatnonzero(heaviest < min_flow - 1e-9).tolist()) - {0}


def read_sites(
    feeder: Feeder,
    tree: EdgeTree,
    existing: SensorList,
    forbid: Devices | None = None,
    costs: Costs | None = None,
    encoding: str | None = None,
    light: frozenset[int] = frozenset(),
) -> Sites:
    """`forbid` and `costs` may also name spans that are not in the `tree`.

    No new sensor goes on a `light` edge either.
    """

    def is_left_out(name: str) -> bool:
        return not tree.spellings.get(name) and bool(site_spellings(feeder).get(name))

    lists = [existing, read_sensors(forbid, encoding, feeder)]
    lists[1] = replace(lists[1], named=[row for row in lists[1].named if not is_left_out(row[0])])
    # A forbidden device with no load below it is no news.
    (there, idle), (barred, _) = (named.on(tree) for named in lists)
    if both := sorted(there & barred):
        names = listed(tree.names[edge] for edge in both)
        raise InputError(f"both --existing and --forbid name {names}, or an equivalent device")
    given, warnings = (
        ({}, []) if costs is None else _prices(feeder.name, tree, costs, is_left_out, encoding)
    )
    if light and not has_phases(tree):
        warnings.append(
            "the feeder has no loads by phase, so --min-flow is compared with total flows"
        )
    barred |= light - there
    fixed = there | barred | {0}
    price = [0 if edge in fixed else given.get(edge, UNIT) for edge in range(len(tree))]
    unpriced = [name for e, name in enumerate(tree.names) if e not in fixed and e not in given]
    if costs is not None and unpriced:
        warnings.append(f"no cost is given for {listed(unpriced)}, so each costs 1")
    prohibitive = sum(price) + 1
    price = [prohibitive if edge in barred else p for edge, p in enumerate(price)]
    return Sites(price, there, barred, (*lists[0].warnings, *lists[1].warnings, *idle, *warnings))


def _prices(
    feeder_name: str,
    tree: EdgeTree,
    costs: Costs,
    is_left_out: Callable[[str], bool],
    encoding: str | None,
) -> tuple[dict[int, int], list[str]]:
    """Each edge's price: the lowest of those given for its equivalent devices."""
    path, warnings = None, []
    rows: list[tuple[str, object, int | None]]
    if isinstance(costs, str | os.PathLike):
        table = read_table(costs, COSTS_LAYOUT, encoding).of_feeder(feeder_name)
        path, warnings = table.path, table.warnings
        rows = list(zip(table.names("device"), table.numbers("cost"), table.lines, strict=True))
    else:
        rows = [(name, cost, None) for name, cost in costs.items()]
    prices: dict[int, int] = {}
    seen: dict[str, int | None] = {}
    for name, cost, line in (row for row in rows if not is_left_out(row[0])):
        try:
            if name in seen:
                raise InputError(f"the device {quoted(name)} is repeated")
            if not isinstance(cost, Real) or not 0 <= float(cost) < 1e15:
                raise InputError(f"the cost of {quoted(name)} must be a number, 0 or more")
            edge = seen[name] = tree.find(name)
        except InputError as error:
            raise InputError(error.cause, path, line) from None
        if edge is not None:
            price = round(float(cost) * UNIT)
            prices[edge] = min(price, prices.get(edge, price))
    idle = [name for name, edge in seen.items() if edge is None]
    return prices, warnings + ([idle_warning(idle)] if idle else [])
