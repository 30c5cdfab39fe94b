"""What the paper studies and reports. No result is tuned to its figures."""

MEAN_ERROR = 0.1
DENSITY = 0.3

# The error targets at which `snakemake paper` places sensors, to draw the paper's curves.
TARGETS = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7)

# Table I's feeders, with their sizes in nodes. The table has 52 for R2-12.47-3; PNNL gives 768.
FEEDERS = {
    "R1-12.47-1": 613,
    "R2-12.47-3": 768,
    "R5-12.47-1": 265,
    "R5-12.47-4": 643,
    "R5-25.00-1": 946,
}
# 52 is the size of R1-12.47-3, so the paper may have meant either.
NAMED, SWAPPED = "paper's five", "with R1-12.47-3"
FEEDER_SETS = {
    NAMED: tuple(FEEDERS),
    SWAPPED: tuple("R1-12.47-3" if name == "R2-12.47-3" else name for name in FEEDERS),
}
ALL_FEEDERS = tuple(sorted({*FEEDER_SETS[NAMED], *FEEDER_SETS[SWAPPED]}))
NEARLY = 0.09  # a placement with less mean error may have far more sensors than 10% takes
