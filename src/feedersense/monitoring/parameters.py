"""Every tuned figure of the monitor, with its unit and its reason.

Evidence is in nats, the natural logarithm of a likelihood ratio. docs/monitor-method.md has the
equations. Choose a figure with the `development` weeks of `benchmarks/real_loads.py` and
`benchmarks/field.py`, never with the held-out ones.
"""

# The load model

SLOTS = 96  # of the day, in a profile: meters seldom report more often than every 15 minutes
PROFILE_DAYS = 10.0  # that a profile averages: enough to smooth it, and few enough for the seasons
FIRST_WEEKEND_DAYS = 2.0  # for which no weekend extra is taken to have been seen, as a prior
LEVEL_DAYS = 0.5  # that the level averages, so that it follows the weather
LOSS_DAYS = 3.0  # that losses average where there is no load; a profile would only add noise
LEVEL_FADE_DAYS = 3.0  # without which all the levels could drift one way, and the swing the other
VARIANCE_DAYS = 20.0  # that variances and persistence average; they need more data than a mean
SETTLING = 3.0  # a young variance averages only the last third of its days, to forget its start
FASTEST = 0.5  # the most of the way that one reading moves anything, so that learning is stable
LEARNING_DAYS = 3.0  # before an outage is judged by its load alone: each slot has been seen thrice
MOSTLY = 0.75  # the part of a load that must be known, for all of it to count as known
OUTLIER = 3.0  # standard deviations, at which a miss is cut, so that a spike is not learnt
NU = 5  # degrees of freedom of deviations; measured loads have an excess kurtosis of up to 4
USUAL_RISE = 3.0  # standard deviations, past which a rise in load may end at any reading
SURGE = 8.0  # standard deviations upward, past which a miss says nothing about what is lit
FIRST_PERSISTENCE = 0.5  # of a deviation, left at the next reading: between homes' and feeders'
MOST_PERSISTENCE = 0.98  # or else a reading could be predicted exactly
FIRST_ERROR = 0.1  # of a model's load, added to the forecast law, since the model has no profile
LEAST_ERROR = 2e-3  # of a zone's load: even a constant one has some
LEAST_SCALE = 0.5  # of a zone's usual load: under solar its mean may be nothing, but not its errors
FIRST_SWING = 0.15  # of the load: the common swing's standard deviation, until it has been seen
LEAST_SWING = 3e-3  # of the load, so that a calm week does not rule a swing out
SWING_PASSES = 4  # of reweighting, after which the estimate hardly moves
HELD_SWING = 0.8  # of its last weight, that an area keeps at each reading that it cannot be used at
SHARE_ERROR = 0.12  # of a zone's load: how far its share of an area is from a history's
MODEL_SHARE_ERROR = 0.25  # the same, where only the model gives it
LEFT_AT_EXPIRY = 0.1  # of an expired event's load: enough for its zones to go on learning

# The balance of an area's phases

FIRST_BALANCE = 0.5  # their correlation, until it has been seen: between homes' and a factory's
BALANCE_READINGS_ASSUMED = 2.0  # for which that is taken to have been seen
BALANCE_READINGS = 1000.0  # that it averages
MOST_BALANCE = 0.98  # or else one phase could be predicted exactly from another
CHANGED_BALANCE = 0.5  # of the doubt that an outage adds, since its split among phases is unsure
APART = 0.1  # 1 - their correlation, from which one falls to 0 alone as readily as with the others
LEAST_APART = 0.003  # the same, at the least: such a fall is then a thousand times rarer
LEAST_SHARE = 0.1  # of a zone's load; a phase with less is taken to vary no more for its size
UNSEEN_FALLS = 0.005  # of its readings, at first, on a few homes: just too many for an event
UNSEEN_READINGS = 24.0  # over which that fades by e: a home that reads 0 does so within a day

# Sensors

GAIN_ERROR = 0.01  # of the flow: a sensor's fixed error, and the line losses that look like one
LOSS_WEIGHT = 0.03  # of its flow, added to the load at a sensor, so that losses are learnt there
LEAST_NOISE = 3e-4  # of the flow: rounding, and readings that are not taken at the same instant
LEAST_VARIANCE = 1e-6  # kW², for a sensor that reads nothing
RESOLUTION_KW = 0.002  # a lit line that reads exactly 0 carried less than this
STEPS_SEEN = 50.0  # readings, after which the least step between two is taken for the resolution
DEAD_READS_ZERO = 0.5  # the chance that a dead line reads exactly 0
DEAD_READS_SMALL = 0.1  # its chance of each factor of e within the dead band
UNLIKE_OTHERS = 0.05  # times that, if a sensor below reads exactly 0: dead lines tend to read alike
DEAD_FLAT = 0.2  # of the band, below which any reading of a dead line is as likely as another
REVIVED_KW = 0.01  # a dead line that read exactly 0 does not go on to read more than this
HABIT = 20.0  # times that a sensor's habit of falling counts against an event, since falls cluster
FIRST_STAYS = 0.1  # the chance that a lit line stays in the dead band, until one has been seen to
HABIT_READINGS = 20_000.0  # that habits average: rare ones need months
FEW_HOMES_KW = 5.0  # a load below this may draw nothing while it is lit
FIRST_REPEATS = 0.5  # the chance that a new sensor repeats a reading, until it has been watched
STUCK_CHANCE = 0.02  # a run of equal readings that is less likely than this is stale
NATURAL_RUN = 3  # of equal readings; a longer one teaches nothing about the sensor
GLITCH = 16.0  # squared standard deviations, on both sides of a sensor, at which it is disbelieved
STILL_GLITCH = 4.0  # the same, for one that was disbelieved at the reading before
GLITCH_CANCELS = 4.0  # times smaller that this must be for the two sides together
MOST_GLITCHES = 2  # in one reading; with more, it is not the sensors that are wrong
CONTRADICTED = 6.0  # nats that a line is dead, from which power below it shows a wrong sensor
IMPOSSIBLE = 50.0  # nats against a line being dead while it plainly carries power
UNWELL = 3  # readings in a row, before a sensor is reported to have failed: a few are always lost
RELAPSE = 4  # times as many good ones, that it must give if it fails again within `MOST_PATIENCE`
MOST_PATIENCE = 192  # readings: a sensor that keeps failing is reported about once in two days

# Silence

LOST = 0.02  # the least chance that a lit line's reading is lost, as on a poor radio link
BLANKS = 4  # in a row, that count as evidence; after those, a sensor may simply have failed
FIRST_BLANKS = 30.0  # runs of blanks that are taken to have ended, before a sensor has had any
LEAST_SILENCE = 8.5  # nats, which is more than two blanks give: those happen every day
SILENCE_SLACK = 4.0  # nats: the flows refute most runs of lost readings, so fewer become alarms
LINK_DOWN = 3  # other sensors that fall silent at once, from which a link is the likelier cause
MOST_SILENCE = 3.0  # nats over the threshold, that silence alone can give
FIRST_BAND = 0.05  # of its flow, by which a sensor that reports by exception moves before it does
BAND_QUANTILE = 0.1  # of such moves, that is taken for the band; the least would be a routine poll
BAND_PACE = 0.1  # of its logarithm, for each report: it settles within some tens of them
HELD_CHANCE = 1e-4  # a silence that is less likely than this is a failure, and no steady flow
NEAR = 0.005  # of the flow; no band is as narrow, and so a report that moved less is no exception
RESUMED, RESUMED_NEAR = 300, 0.002  # so many reports after a silence, so few near, suggest the flag

# The clock

GAPS_KEPT = 9  # between readings, whose median is the step: a few gaps in the data do not move it
SAME_STEP = 0.25  # of the step, by which a gap may differ and still be one step

# Events

ONE_PHASE, TWO_PHASES = -1.5, -4.0  # nats, of each such set against all of a device's phases
SURE_OF_PHASES = 0.9  # the probability, given the device, from which its phases are stated
PARTIAL = -1.2  # nats, for each reading that is taken to show only part of a change
LONGEST_OUTAGE = 72.0  # hours, by default: few repairs take longer, and many changes of load do
FLAT = 2.0  # times its sensors' errors, within which an area is taken to draw nothing
WINDOW = 6  # readings that are weighed; with more, a slow sag would add up to an outage
STILL_MISSING = 0.4  # of an outage's load, which the latest reading must lack
NOTICEABLE = 2.0  # standard deviations, which that lack must pass; less adds up to no event
ALARMS_PER_YEAR = 6.0  # the default limit
THRESHOLD = 4.5  # nats, which keeps that limit on measured loads
LOWEST_THRESHOLD = 1.0  # nats, whatever the limit
TAIL = 0.8  # by which the logarithm of the false-alarm rate falls, for each nat of threshold
NONE_DARK = 1.0  # nats more if no sensor is dark, since loads fall by themselves more often
UNSEEN_PHASE = -1.5  # nats, of an open phase that only totals show: loads often fall by a third
ONE_AREA = 6.0  # nats, the most that one area gives for that: one machine that stops looks the same
AREAS_TOGETHER = 0.2  # the correlation between areas that the common swing leaves
DARK = 3.0  # nats, from which a sensor counts as dark; a load under solar gives less in passing
RISKY_EDGES = 3  # at least so many on a feeder come near their thresholds, and share the limit
AT_ONCE = 6.0  # nats more at the first reading, which may be a spike
CLEAR_LEAD = 6.0  # nats over every rival, for the same: waiting costs only a reading
LATE = 1.0  # nats more for each reading after the second: load sags slowly, and an outage does not
END = 2.0  # nats that supply is back; ending early costs less than a false alarm
SUSPECT = 3.0  # nats, from which an area is not learnt from
SEPARATE_OUTAGE = 2.0  # nats over the threshold: the most that one dark sensor ranks an edge by
MOST_PAIRED = 40  # edges, among which two outages at once are looked for; the work is its square
FALSE_AT_THRESHOLD = -2.0  # the log-odds that an event which only just passes is a false alarm
MOST_SURE = 0.999  # the highest probability that is stated, since the model is not exact

# Steps in a total, as logarithms of the ratio between flows

STEEPER = 2.5  # times the steepest in `STEEPER_DAYS`, which adds 1 or 2 false alarms a year
STEEPER_DAYS = 28.0
STEP_TAIL = 3.0  # the power of its size by which a step gets rarer, on measured loads
LEAST_STEP = 0.2  # half of what one phase in three takes: even a steady load may shift by less
STEP_LEFT = 0.02  # by an outage that explains it
STEP = 6.5  # nats that this adds: about the threshold, so the loads need only agree
LEAST_LEVEL = 0.1  # of a typical flow; ratios of smaller ones, as under solar, mean nothing
MAIN = 0.25  # of the feeder's load, from which a step moves the common swing

# Histories

LEAST_DAYS = 7.0  # to set thresholds and state errors from: each day of the week once
REPLAYED_DAYS = 56.0  # the latest that are used for that; older ones are of another season
FINEST_STEP, LONGEST_STEP = 0.25, 2.0  # hours: finer ones are thinned, and longer show no profile
RARE_FALLS, RARE_FALL_READINGS = 3, 2000  # up to 3 falls to 0, and 1 in 2,000 readings, are outages
MOST_DARK = 0.25  # of a history; a zone that reads 0 for longer is idle, and not out
EMPTY_FALLS = 0.1  # of its readings: the habit given to a sensor whose meters have only read 0
MOST_GAPS = 0.5  # of the zones; a reading that lacks more is not tried on

# Stated errors

SAMPLES = 400  # readings at which each edge is opened: an error of 0.1 is then known to 0.015
REDRAWN = 4  # readings for which a draw of a lasting error holds
STALER = 2.5  # times the share error that is drawn: a building's load drifts for weeks on end
