"""Properties that are nearly one which we read. GridLAB-D would refuse them; we would miss them."""

import re
from functools import cache

from feedersense.formats.glm.classes import LINKS, NODES
from feedersense.formats.glm.model import Model
from feedersense.wording import nearest

_OF_LINKS = {"status", "phases", "operating_mode", "configuration"}
_OF_LINKS |= {f"phase_{phase}_{word}" for phase in "ABC" for word in ("state", "status")}
_OF_NODES = {"parent", "phases", "bustype", "nominal_voltage", "schedule_skew"}
_OF_NODES |= {
    f"{name}_{end}"
    for name in "constant_power constant_current constant_impedance base_power".split()
    + [
        f"{form}_{part}"
        for form in ("power", "current", "impedance")
        for part in ("fraction", "pf")
    ]
    for end in ("A", "B", "C", "1", "2", "12")
}
_OF_NODES |= {f"power_{end}" for end in ("A", "B", "C", "1", "2", "12")}
# GridLAB-D's own properties that come near those, and misspelt load, which has its own warning.
_FINE = re.compile(
    r"constant_(?:pow|cur|imp).*|base_power.*|(?:power|current|shunt|impedance)_[ABCN12]+(?:_rea[lc])?"
    r"|(?:(?:prerotated|residential_nominal|measured|pre_rotated)_)?current_?(?:inj_)?[ABCN12_]*"
    r"|nominal_frequency|cap_nominal_voltage|voltage_.*"
)


def near_misses(model: Model) -> None:
    """Warn of each, where it first appears."""
    seen: set[str] = set()
    for item in model.objects:
        is_link = item.kind in LINKS
        if is_link or item.kind in NODES:
            for name, meant in _slips(tuple(item.properties), is_link):
                if name not in seen:
                    seen.add(name)
                    message = f"{name} of {item.label} is ignored (did you mean {meant}?)"
                    model.source.warn("spelling", f"{model.source.where(item.offset)}: {message}")


@cache
def _slips(names: tuple[str, ...], is_link: bool) -> list[tuple[str, str]]:
    return [(name, meant) for name in names if (meant := meant_by(name, is_link))]


@cache
def meant_by(name: str, is_link: bool) -> str | None:
    known = _OF_LINKS if is_link else _OF_NODES
    return None if name in known or _FINE.fullmatch(name) else nearest(name, sorted(known))
