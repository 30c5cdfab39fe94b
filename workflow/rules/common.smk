import gc
import re

from snakemake.exceptions import WorkflowError

from feedersense.errors import FeedersenseError
from feedersense.study import server
from feedersense.study.config import read_config
from feedersense.study.jobs import Study
from feedersense.study.shell import allow_retries, command, contained, named_inputs
from feedersense.study.sources import note
from feedersense.study.locking import hold_for_this_process
from feedersense.study.paths import EXPERIMENT_FIGURES, EXPERIMENT_TABLES

# Snakemake makes many objects for each job, and collecting them is a tenth of a large dry run.
gc.set_threshold(100_000)

# This reads config/config.yaml, applies --config and --configfile, and checks the result
# against workflow/schemas/config.schema.yaml.
try:
    for path in workflow.overwrite_configfiles or ():
        read_config(path)
    jobs = workflow.dag_settings.target_jobs or () if workflow.dag_settings else ()
    keys = [job.wildcards_dict.get("feeder") for job in jobs]
    study = Study.load(config, keys=keys if all(keys) else ())
except FeedersenseError as error:
    raise WorkflowError(str(error)) from None
study.prefixed = bool(getattr(workflow.modifier.path_modifier, "prefix", None))


onstart:
    try:
        hold_for_this_process()
    except FeedersenseError as error:
        raise WorkflowError(str(error)) from None
    allow_retries(workflow.execution_settings.retries)
    if workflow.non_local_exec:
        note(study.sources.values())
    else:
        server.start()
    for path, warning in study.warnings.items():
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


def attempt_number(wildcards, attempt):
    """As text, which a group of jobs does not add up."""
    return str(attempt)
