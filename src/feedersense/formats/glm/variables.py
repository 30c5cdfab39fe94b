"""The values of `${...}`: the model's variables, the simulator's own, and their expansions."""

import re
import uuid
from collections.abc import Mapping

from feedersense.formats.glm.source import undefined

# As GridLAB-D 6.0.0 has them on Linux. What differs from run to run there is fixed here, so that a
# model reads the same every time and on every machine.
_PREDEFINED = {
    "LINUX": "1",
    "platform": "LINUX",
    "version.major": "6",
    "version.minor": "0",
    "version.patch": "0",
    "version.build": "20740",
    "version.branch": "release",
    "NOW": "20000101-000000",
    "RUN": str(uuid.UUID(int=0, version=4)),
    "clock": "2000-01-01 00:00:00 UTC",
    "starttime": "2000-01-01 00:00:00 UTC",
    "stoptime": "2000-12-31 00:00:00 UTC",
    "dateformat": "ISO",
    "workdir": ".",
    "hostname": "localhost",
    "iteration_limit": "100",
    **dict.fromkeys(("minimum_timestep", "randomseed", "threadcount"), "1"),
    **dict.fromkeys(("warn", "show_progress", "suppress_repeat_messages"), "TRUE"),
    **dict.fromkeys("strictnames relax_naming_rules profiler verbose debug quiet".split(), "FALSE"),
    "powerflow::nominal_frequency": "60",
}
_DEFAULT = re.compile(r"([^:]+):([-=+])(.*)")
_SLICE = re.compile(r"([^:]+):([0-9]{1,9})(?::([0-9]{1,9}))?")
_REPLACEMENT = re.compile(r"([^/]+)/([^/]+)/?(.*)")
_SEQUENCE = re.compile(r"(SEQ_[^:]*):(INIT|INC)")
_ASSIGNMENT = re.compile(r"([\w:.]+)=([^=].*)")


class Variables(dict[str, str]):
    """The environment is never read."""

    def __init__(self, model_name: str, given: Mapping[str, str]) -> None:
        super().__init__(_PREDEFINED, modelname=model_name)
        for system in {"WINDOWS", "APPLE"} & given.keys():
            self.pop("LINUX", None)
            self["platform"] = system
        self.update(given)
        self._identifiers = 0
        # The simulator's own, and those of its modules, have an effect without being named.
        own = {*_PREDEFINED, "WINDOWS", "APPLE"}
        self._unused = [name for name in given if name not in own and "::" not in name]

    def note(self, text: str) -> None:
        """Some text of the model, which may name a variable that the user gave."""
        self._unused = [name for name in self._unused if name not in text]

    def unused(self) -> list[str]:
        return [f"--define {name} has no effect: the model never uses it" for name in self._unused]

    def is_defined(self, name: str) -> bool:
        return name in self or name == "GUID"

    def expand(self, written: str) -> str:
        """What `${written}` stands for."""
        self.note(written)
        if written in self:
            return self[written]
        if written == "GUID":
            self._identifiers += 1
            return str(uuid.UUID(int=self._identifiers, version=4))
        if form := _SEQUENCE.fullmatch(written):
            count = self.get(form[1], "") if form[2] == "INC" else "-1"
            if not re.fullmatch("-?[0-9]{1,18}", count):
                return undefined(form[1])
            self[form[1]] = str(int(count) + 1)
            return self[form[1]]
        if form := _DEFAULT.fullmatch(written):
            name, sign, value = form.groups()
            if sign == "+":
                return value if name in self else ""
            return self.setdefault(name, value) if sign == "=" else self.get(name, value)
        if form := _ASSIGNMENT.fullmatch(written):
            self[form[1]] = form[2]
            return form[2]
        if form := _SLICE.fullmatch(written) or _REPLACEMENT.fullmatch(written):
            if form[1] not in self:
                return undefined(form[1])
            if form.re is _REPLACEMENT:
                return self[form[1]].replace(form[2], form[3], 1)
            return self[form[1]][int(form[2]) :][: int(form[3]) if form[3] else None]
        return undefined(written)
