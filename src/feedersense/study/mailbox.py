"""How `feedersense study` and the Snakefile exchange information, through a temporary folder.

The command sends its arguments this way, which leaves --config and --configfile to the user. The
Snakefile replies with the folder that it runs in, which an option or a profile may have changed.
"""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from feedersense.files.atomic import write_text
from feedersense.study.config import Settings

VARIABLE = "FEEDERSENSE_MAILBOX"


@dataclass(frozen=True)
class Reply:
    """Either the error that kept the study from loading, or what was loaded."""

    error: str | None = None
    folder: str = ""
    study_digest: str = ""
    warnings: dict[str, str] = field(default_factory=dict)


class Mailbox:
    def __init__(self, folder: str) -> None:
        self._arguments = Path(folder, "arguments.json")
        self._reply = Path(folder, "reply.json")

    @classmethod
    def of_this_process(cls) -> "Mailbox | None":
        """Return the mailbox if `feedersense study` started this process."""
        return cls(os.environ[VARIABLE]) if VARIABLE in os.environ else None

    def send_arguments(self, settings: Settings) -> None:
        write_text(self._arguments, json.dumps({"folder": os.getcwd(), "settings": settings}))

    def arguments(self) -> Settings:
        """Return the command's settings, with their paths made valid in the current folder."""
        sent = json.loads(self._arguments.read_bytes())
        settings: Settings = sent["settings"]

        def found_from_here(name: str) -> str:
            as_typed = os.path.join(sent["folder"], name)
            if os.path.exists(name) or not os.path.exists(as_typed):
                return name
            return os.path.relpath(as_typed)

        if "feeders" in settings:
            settings["feeders"] = list(map(found_from_here, settings["feeders"]))
        if "mirror" in settings:
            settings["mirror"] = found_from_here(settings["mirror"])
        if settings.get("law"):
            source, _, function = settings["law"].rpartition(":")
            if source.endswith(".py"):
                settings["law"] = f"{found_from_here(source)}:{function}"
        read_options: dict[str, Any] = settings.get("read", {})
        if "loads" in read_options:
            read_options["loads"] = found_from_here(read_options["loads"])
        return settings

    def send_reply(self, reply: Reply) -> None:
        write_text(self._reply, json.dumps(asdict(reply)))

    def reply(self) -> Reply | None:
        """Return the reply, or None if the Snakefile has not been loaded."""
        with suppress(FileNotFoundError):
            return Reply(**json.loads(self._reply.read_bytes()))
        return None
