import gc
import re

from snakemake.exceptions import WorkflowError

from feedersense.errors import FeedersenseError
from feedersense.study import server
from feedersense.study.config import read_config
from feedersense.study.jobs import Study
from feedersense.study.shell import command, contained, named_inputs
from feedersense.study.sources import note
from feedersense.study.locking import hold_for_this_process
from feedersense.study.paths import EXPERIMENT_FIGURES, EXPERIMENT_TABLES

# Snakemake makes many objects for each job, and collecting them is a tenth of a large dry run.
gc.set_threshold(100_000)

# This reads config/config.yaml, applies --config and --configfile, and checks the result
# against workflow/schemas/config.schema.yaml.
try:
    for path in invocation.config_files:
        read_config(path)
    study = Study.load(config, keys=invocation.feeders)
except FeedersenseError as error:
    raise WorkflowError(str(error)) from None
for path, warning in {} if invocation.is_a_job else study.warnings.items():
    logger.warning(f"{path}: {warning}")


if not invocation.is_imported:

    onstart:
        try:
            hold_for_this_process()
        except FeedersenseError as error:
            raise WorkflowError(str(error)) from None
        if invocation.submits:
            note(study.sources.values())
        else:
            server.start()


wildcard_constraints:
    feeder=r"[\w.\-]+",
    scenario=r"[\w.\-]+",
    experiment=r"\w+",


def megabytes(base):
    """Each retry asks for twice the memory of the one before."""
    return lambda wildcards, attempt: base * 2 ** (attempt - 1)


def minutes(base):
    return lambda wildcards, attempt: base * attempt
