"""What each GridLAB-D class is to a feeder."""

from feedersense.feeder.circuit import DEVICES

LINKS = frozenset(
    {*DEVICES, "overhead_line", "underground_line", "triplex_line", "line", "link"}
    | {"transformer", "regulator", "series_reactor", "series_compensator", "vfd"}
)
TRIPLEX_NODES = frozenset({"triplex_node", "triplex_meter", "triplex_load"})
NODES = TRIPLEX_NODES | frozenset(
    {"node", "meter", "load", "pqload", "substation", "capacitor", "motor", "performance_motor"}
)
HOUSES = frozenset({"house", "house_e", "house_a"})
# These draw power that only a simulation can tell. Inside a house, its estimate covers them.
SIMULATED = frozenset(
    {"motor", "performance_motor", "pqload", "office", "multizone", "building", "industrial"}
    | {"ZIPload", "waterheater", "lights", "plugload", "evcharger", "evcharger_det", "dryer"}
    | {"clotheswasher", "dishwasher", "range", "refrigerator", "freezer", "microwave"}
)
GENERATORS = frozenset(
    {"inverter", "inverter_dyn", "diesel_dg", "windturb_dg", "solar", "battery", "microturbine"}
)
