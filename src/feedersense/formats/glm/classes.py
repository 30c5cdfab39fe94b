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
# These may hang from a node, and draw nothing. Any other class that does gets a warning.
OBSERVERS = frozenset(
    "player shaper recorder multi_recorder group_recorder collector histogram violation_recorder "
    "metrics_collector metrics_collector_writer metrics power_metrics eventgen fault_check "
    "assert double_assert complex_assert enum_assert int_assert bool_assert "
    "voltdump currdump billdump impedance_dump jsondump frequency_gen emissions load_tracker "
    "volt_var_control restoration sync_check sync_ctrl pole pole_mount climate csv_reader "
    "controller passive_controller auction stubauction stub_bidder generator_controller "
    "central_dg_control controller_dg sec_control energy_storage rectifier dc_dc_converter".split()
)
