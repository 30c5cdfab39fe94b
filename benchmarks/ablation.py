"""What each of the monitor's constants and rules earns, on the development weeks.

Each is taken out in turn, and the same outages are run again. Pass names to try only those.
"""

import multiprocessing
import os
import sys
import tempfile
from collections import Counter

import adjustable

# This stands for a limit that is never reached.
NEVER = 1e9

# The value at which each constant has no effect. Where there is no such value, it is doubled.
CONSTANTS = {
    "candidates._NATS_FOR_EACH_PHASE": 0,
    "candidates._NATS_FOR_PARTIAL_READING": 0,
    "common_factor._HELD_WEIGHT": 0,
    "dead_line.DARK_NATS": 0,
    "dead_line.FALL_RATE_WEIGHT": 1,
    "dead_line.IMPOSSIBLE_NATS": 100,
    "dead_line._DEAD_READS_SMALL": 0.2,
    "dead_line._DEAD_READS_ZERO": 1,
    "dead_line._FIRST_STAYING_CHANCE": 1,
    "dead_line._FLAT_PART_OF_BAND": 1,
    "dead_line._INDEPENDENT_PHASES": 0,
    "dead_line._READINGS_TO_KNOW_RESOLUTION": NEVER,
    "dead_line._SMALL_BESIDE_ZERO": 1,
    "density.DEGREES_OF_FREEDOM": 10,
    "density.SURGE_SIGMAS": NEVER,
    "from_history._ASSUMED_FALL_RATE": 0,
    "from_history._EMPTY_ZONE_FALL_RATE": 0,
    "habits._ASSUMED_FALLS_READINGS": NEVER,
    "habits._BAND_QUANTILE": 0.2,
    "habits._BAND_RATE": 0,
    "habits._LONGEST_NATURAL_RUN": NEVER,
    "kalman._USUAL_RISE_SIGMAS": NEVER,
    "kernel._SUSPECT_NATS": NEVER,
    "learning._FASTEST_RATE": NEVER,
    "learning._LEAST_ERROR": 0,
    "learning._LEVEL_DAYS": NEVER,
    "learning._LEVEL_FADE_DAYS": NEVER,
    "learning._LOSS_DAYS": NEVER,
    "learning._MEMORY_DAYS": NEVER,
    "learning._OUTLIER_SIGMAS": NEVER,
    "learning._SHIFT_SIGMAS": NEVER,
    "learning._YOUNG_MEMORY_SHARE": 1,
    "load._CORRELATION_OF_BLOCKS": 0,
    "load._MOST_NATS_OF_ONE_BLOCK": NEVER,
    "loads._FIRST_FACTOR_SIGMA": 1e-6,
    "loads._KEPT_AT_EXPIRY": 1,
    "loads._LEAST_SCALE": 0,
    "loads._MOST_PERSISTENCE": 0,
    "loads._SHARE_ERROR": 0,
    "phases._FIRST_READINGS": 1e-06,
    "phases._MOST_CORRELATION": 0,
    "samples.FEW_HOMES_KW": 0,
    "samples.GAIN_ERROR": 0,
    "samples._LEAST_NOISE": 0,
    "screening._EMPTYING_SHARE": 0,
    "screening._EMPTY_ERRORS": 0,
    "screening._LEAST_LACKING_SHARE": 1e-9,
    "screening._LEAST_LACKING_SIGMAS": 0,
    "screening._MOST_UNLEARNT_SHARE": 1,
    "sensor_faults._COARSEST_STEP_KW": 0,
    "sensor_faults._FIRST_REPEATS": 0,
    "sensor_faults._RARE_REPEATS": 0,
    "sensor_faults._STEPS_TO_MOVE": 0,
    "sensor_faults._UNCANCELLED_SHARE": NEVER,
    "sensor_faults._UNLIKELY_RUN": 0,
    "sensor_faults._WRONG_SIGMAS": NEVER,
    "silence._LEAST_LOSS_RATE": 1e-9,
    "silence._LEAST_NATS": 0,
    "silence._MOST_NATS_OVER_THRESHOLD": NEVER,
    "silence._SENSORS_OF_A_LINK": NEVER,
    "term._SEPARATE_OUTAGE_NATS": NEVER,
    "thresholds._END_THRESHOLD": 4.5,
    "thresholds._NATS_AT_FIRST_READING": 0,
    "thresholds._NATS_FOR_EACH_LATE_READING": 0,
    "thresholds._NATS_IF_NONE_DARK": 0,
    "tracker._LOSS_WEIGHT": 0,
}
# What each rule's function returns when the rule is taken out.
RULES = {
    "choice._as_pair": "[]",
    "choice._with_all_dark_phases": "candidate",
    "from_history.allow_for_unknown_split": "None",
    "loads.learn_typical_loads": "False",
    "screening._compare_phases": "None",
    "thresholds.headroom": "-1e9",
    "window._darken_trunk": "None",
}
CONDITIONS = (
    *("ideal", "partial", "one phase", "one phase, own meters", "one phase, totals"),
    *("silent", "by exception", "staggered samples", "nested", "storm"),
)
# These are positions in `real_loads.DEVELOPMENT`. All of them would take hours.
CASES = (1, 2, 4, 7, 11, 13, 14, 16)
# This one is a substation, whose feeders have solar and wind.
SUBSTATION = 16

_settings = []


def counts_without(name):
    import trials

    earlier = name and adjustable.set_value(name, CONSTANTS.get(name, 1))
    counts = Counter()
    for setting in _settings:
        counts.update(trials.counts_of(setting))
    if name:
        adjustable.set_value(name, earlier)
    return counts


def conditions_in(counts):
    return [key[0] for key in counts if key[1:] == ("outages",)]


def row_of(name, counts, whole):
    def points_lost(condition):
        lost = whole[condition, "named"] - counts[condition, "named"]
        return 100 * lost / whole[condition, "outages"]

    worst = max(conditions_in(whole), key=points_lost)
    lost = f"{points_lost(worst):.1f} | {worst if points_lost(worst) > 0 else ''}"
    return name, lost, *(f"{counts[key] - whole[key]:+}" for key in ("extra", "alarms"))


def main():
    import trials
    from common import save, table
    from real_loads import DEVELOPMENT

    for case in CASES:
        settings = trials.settings_of(DEVELOPMENT[case], CONDITIONS, passes=1)
        _settings.extend([*settings, trials.without_history(settings[0])])
    _settings.extend(trials.at_no_net_load(DEVELOPMENT[SUBSTATION]))
    whole = counts_without(None)
    rows = [(name, whole[name, "outages"], whole[name, "named"]) for name in conditions_in(whole)]
    table("With every rule", "condition | outages | named", rows)
    table("Other events", "extra events | false alarms", [(whole["extra"], whole["alarms"])])
    names = sys.argv[1:] or sorted([*CONSTANTS, *RULES])
    # Forked workers have the compiled kernels already.
    with multiprocessing.get_context("fork").Pool() as pool:
        results = zip(names, pool.imap(counts_without, names), strict=True)
        header = "taken out | most points lost | in the condition | extra events | false alarms"
        table("Without each", header, (row_of(name, counts, whole) for name, counts in results))
    save()


if __name__ == "__main__":
    adjustable.install(CONSTANTS, RULES)
    # The rewritten kernels must not be mistaken for the real ones.
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        main()
