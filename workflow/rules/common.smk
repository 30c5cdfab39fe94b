from snakemake.exceptions import WorkflowError

from feedersense.errors import FeedersenseError
from feedersense.study.jobs import Study, command
from feedersense.study.paths import EXPERIMENT_FIGURES, EXPERIMENTS

# This reads config/config.yaml, applies --config and --configfile, and checks the result
# against workflow/schemas/config.schema.yaml.
try:
    study = Study.load(config)
except FeedersenseError as error:
    raise WorkflowError(str(error)) from None


wildcard_constraints:
    feeder=r"[\w.\-]+",
    scenario=r"[\w.\-]+",
    experiment=r"\w+",


def megabytes(base):
    """Each retry asks for twice the memory of the one before."""
    return lambda wildcards, attempt: base * 2 ** (attempt - 1)


def minutes(base):
    return lambda wildcards, attempt: base * attempt
