"""The choices that change how a feeder is read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from feedersense.errors import InputError
from feedersense.feeder.circuit import DEVICES
from feedersense.files.text import FilePath
from feedersense.formats.glm.literals import read_time
from feedersense.wording import listed, quoted

HOUSE_KW = 1.2  # about 10,500 kWh a year
MODEL_KEYS = ("define", "at", "head", "devices", "house_kw")  # these mean nothing for a table
READ_KEYS = (*MODEL_KEYS, "loads", "encoding", "device_names", "assume_fuses")


@dataclass(frozen=True)
class ReadOptions:
    """The keyword arguments of `read_feeder`, which documents them."""

    define: Mapping[str, str] | None = None
    at: str | datetime | None = None
    head: str | None = None
    devices: str | Sequence[str] | None = None
    house_kw: float | None = None
    loads: FilePath | None = None
    encoding: str | None = None
    device_names: str | None = None
    assume_fuses: bool | None = None
    device_classes: tuple[str, ...] = field(init=False, default=DEVICES)

    def __post_init__(self) -> None:
        if self.at is not None:
            try:
                if not 1 < read_time(str(self.at))[0].year < 9999:
                    raise ValueError("the year is out of range")
            except ValueError as error:
                raise InputError(f"--at {quoted(str(self.at))}: {error}") from None
        if self.devices is not None:
            given = self.devices.split(",") if isinstance(self.devices, str) else self.devices
            classes = tuple(name.strip() for name in given)
            if not classes or not set(classes) <= set(DEVICES):
                raise InputError(f"--devices takes {listed(DEVICES)}; not {','.join(classes)!r}")
            object.__setattr__(self, "device_classes", classes)
        if self.house_kw is not None and not 0 <= self.house_kw < math.inf:
            raise InputError(f"--house-kw must be 0 or more, not {self.house_kw}")

    def needing_model(self) -> list[str]:
        """The options given that mean nothing for a feeder table."""
        return [name for name in MODEL_KEYS if getattr(self, name) not in (None, {})]
