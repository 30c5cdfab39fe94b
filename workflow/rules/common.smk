import re

from snakemake.exceptions import WorkflowError

from feedersense.errors import FeedersenseError
from feedersense.study.config import read_config
from feedersense.study.jobs import Study, command
from feedersense.study.paths import EXPERIMENT_FIGURES, EXPERIMENTS

# This reads config/config.yaml, applies --config and --configfile, and checks the result
# against workflow/schemas/config.schema.yaml.
try:
    for path in workflow.overwrite_configfiles or ():
        read_config(path)
    study = Study.load(config)
except FeedersenseError as error:
    raise WorkflowError(str(error)) from None


onstart:
    for path, warning in study.ignored.items():
        logger.warning(f"{path}: {warning}")


wildcard_constraints:
    feeder=r"[\w.\-]+",
    scenario=r"[\w.\-]+",
    experiment=r"\w+",


def megabytes(base):
    """Each retry asks for twice the memory of the one before."""
    return lambda wildcards, attempt: base * 2 ** (attempt - 1)


def minutes(base):
    return lambda wildcards, attempt: base * attempt
