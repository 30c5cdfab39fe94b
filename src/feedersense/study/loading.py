"""Load the study as the Snakefile starts, from wherever this run's settings come from."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from feedersense.errors import FeedersenseError
from feedersense.study import config, provenance
from feedersense.study.definition import Study
from feedersense.study.invocation import Invocation
from feedersense.study.jobs import RUN_VARIABLE
from feedersense.study.locking import lock_until_exit
from feedersense.study.mailbox import Mailbox, Reply
from feedersense.study.sources import Finder, Source


def load_study(invocation: Invocation, given: Mapping[str, Any]) -> Study:
    """`given` is Snakemake's `config`: a module's config, or else --configfile and --config."""
    if invocation.is_imported:
        return Study.load(config.module_settings(given))
    if invocation.is_cluster_job and RUN_VARIABLE in os.environ:
        run = json.loads(Path(os.environ[RUN_VARIABLE]).read_bytes())
        if run["study"]:
            return _from_snapshot(run["study"])
    if mailbox := Mailbox.of_this_process():
        return _load_for_command(invocation, given, mailbox)
    return _load_from_folder(invocation, {}, given)


def snapshot(study: Study) -> dict[str, Any]:
    """Return the study as JSON, for cluster jobs.

    They then need not find every feeder again, and a config that is edited meanwhile does not
    reach them.
    """
    sources = [
        [source.name, str(source.path), source.origin, source.problem]
        for source in study.sources.values()
    ]
    return {"settings": study.settings, "sources": sources}


def _from_snapshot(content: Mapping[str, Any]) -> Study:
    sources = [
        Source(name, Path(path), origin, problem)
        for name, path, origin, problem in content["sources"]
    ]
    return Study(content["settings"], Finder(content["settings"]), sources)


def _load_for_command(invocation: Invocation, given: Mapping[str, Any], mailbox: Mailbox) -> Study:
    """Load the study for `feedersense study`, and tell that command how the loading went."""
    try:
        # The command is about to write its log, which may be a running study's log too.
        lock_until_exit()
        study = _load_from_folder(invocation, mailbox.arguments(), given)
    except FeedersenseError as error:
        mailbox.send_reply(Reply(error=str(error)))
        raise
    study_digest = provenance.study_digest(study)
    mailbox.send_reply(Reply(None, os.getcwd(), study_digest, study.warnings))
    return study


def _load_from_folder(
    invocation: Invocation, arguments: Mapping[str, Any], given: Mapping[str, Any]
) -> Study:
    config.check_config_files(invocation.config_files, given)
    return Study.load(config.folder_settings(arguments, given))
