# Load the study, and define the functions that the rules share.

import gc
from contextlib import contextmanager
from functools import cache

from snakemake.exceptions import WorkflowError

from feedersense.errors import FeedersenseError
from feedersense.paper import published
from feedersense.study import paths
from feedersense.study.loading import load_study
from feedersense.study.steps import aggregate, check, claims, experiment, headline, obtain
from feedersense.study.steps import interpretations, latex_table, paper_results, place, reduce
from feedersense.study.steps import sensitivity, vector_figure
from feedersense.study.steps import report as report_step
from feedersense.study.wiring import RECORDS_MARK, Wiring, any_of
from feedersense.study.wiring import other_placements_pattern, placement_rules

# Snakemake makes many objects for each job, and collecting them is a tenth of a large dry run.
gc.set_threshold(100_000)


@contextmanager
def plain_errors():
    """Let Snakemake print a user's error without a traceback."""
    try:
        yield
    except FeedersenseError as error:
        raise WorkflowError(str(error)) from None


# This reads the config, checks it against schemas/config.schema.yaml, and finds the feeders.
with plain_errors():
    study = load_study(invocation, config)
wiring = Wiring(invocation, study)
PLACEMENT_RULES = placement_rules(study, "place")
PAPERS_PLACEMENT_RULES = [
    *placement_rules(study.paper, "paper_placements"),
    *placement_rules(study.interpretations, "interpretation_placements"),
]

if not invocation.is_cluster_job:
    for path, warning in study.warnings.items():
        logger.warning(f"{path}: {warning}")


wildcard_constraints:
    feeder=r"[\w.\-]+",
    scenario=r"[\w.\-]+",
    goal=r"[\w.+\-]+",
    experiment=any_of(experiment.NAMES),


# Resources.


def megabytes(first_attempt):
    """Each retry asks for twice the memory of the attempt before."""
    return lambda wildcards, attempt: first_attempt * 2 ** (attempt - 1)


def minutes(first_attempt):
    """Attempt n asks for n times the time of the first."""
    return lambda wildcards, attempt: first_attempt * attempt


def placement_minutes(wildcards, attempt):
    return attempt * place.minutes(study, **dict(wildcards.items()))


# Inputs.


@cache
def log_error_once(message):
    logger.error(f"error: {message}")


def user_files(find_files, study=study):
    """Return an input function for the user's files that `find_files` lists."""

    def input_function(wildcards):
        try:
            files = map(str, find_files(study, **dict(wildcards.items())))
        except FeedersenseError as error:
            # Snakemake prints a traceback for any exception here, but not for a missing file.
            log_error_once(str(error))
            return local("(see the error above)")
        # `local` keeps a module's prefix off a path. A path that has braces or angle brackets cannot
        # be an input at all, but its checksum is among the job's settings.
        return [local(file) for file in files if not set(file) & set("{}<>")]

    return input_function


def model_files(wildcards):
    return user_files(lambda study, feeder: study.model_files(feeder))(wildcards)


def placement_inputs(wildcards):
    share_options_of_place()
    return user_files(place.inputs)(wildcards)


@cache
def share_options_of_place():
    """Make an option such as `--set-resources place:runtime=20` reach every placement."""
    invocation.share_options(rules, str(paths.PLACEMENTS))


def summary_files(wildcards):
    return [str(paths.summary(key)) for key in study.active_keys]


def placement_files(wildcards):
    return study.placement_files(study.active_keys)


def if_experiments(files):
    return files if study.has_experiments else []


EXPERIMENT_TABLES = [
    "results/sensitivity.csv",
    *expand("results/experiments/{name}.csv", name=experiment.NAMES),
]
EXPERIMENT_FIGURES = expand("results/figures/{name}.png", name=claims.FIGURES)


def table_files(wildcards):
    """Snakemake remakes a missing file only if a target names it, so this names every one."""
    return [
        "results/feeders.csv",
        "results/density_vs_error.csv",
        "results/backtests.csv",
        "results/headline.csv",
        "results/provenance.json",
        *if_experiments(["results/claims.csv", "results/interpretations.csv", *EXPERIMENT_TABLES]),
        *check.files_of_study(study),
    ]


def figure_files(wildcards):
    return ["results/figures/density_vs_error.png", *if_experiments(EXPERIMENT_FIGURES)]


def tables_of_figure(wildcards):
    if wildcards.figure != vector_figure.CURVES:
        return EXPERIMENT_TABLES
    folder = study.paper.folder if wildcards.folder == "paper" else study.folder
    return f"{folder}/density_vs_error.csv"


def files_to_keep():
    """Return what `check` must not remove: the study's results, and any file that this run uses."""
    return {
        "files_of_study": check.files_of_study(study),
        "files_in_use": [*invocation.output_files(), *map(str, study.input_files)],
    }
