"""Bring a tag's values to kW, from the unit that the user declared or that the export states."""

import math

from feedersense.errors import InputError
from feedersense.series.declarations import Declarations
from feedersense.series.meaning.names import Meaning
from feedersense.series.meaning.tags import shown
from feedersense.series.meaning.vocabulary import PHASES, SIGMA, UNSTATED, Quantity
from feedersense.wording import quoted


def as_declared(meaning: Meaning, declared: Declarations) -> Meaning:
    """A declared unit overrules a stated one. Values that are not real power stay as they are."""
    if declared.unit and meaning.unit.quantity is not Quantity.OTHER:
        return meaning._replace(unit=declared.unit)
    needs_scale = meaning.unit.quantity in (Quantity.UNKNOWN, Quantity.OTHER) or (
        meaning.unit.quantity is Quantity.CURRENT and declared.kv is None
    )
    # A scale in the table of names converts such values to kW by itself.
    return meaning._replace(unit=UNSTATED) if needs_scale and meaning.scale else meaning


def factor_of(tag: str, meaning: Meaning, declared: Declarations) -> float:
    """Return what to multiply a tag's values by, to get kW or kWh."""
    factor = (meaning.scale or 1.0) * meaning.unit.scale
    if meaning.unit.quantity is Quantity.UNKNOWN:
        raise InputError(
            f"{quoted(shown(tag))} is in {meaning.unit.name}, which is no unit that we know; "
            "declare the unit with --unit, or give its scale to kW with --names"
        )
    if meaning.unit.quantity is Quantity.CURRENT:
        factor *= _kw_per_amp(tag, meaning, declared)
    return abs(factor) if meaning.slot == SIGMA else factor


def _kw_per_amp(tag: str, meaning: Meaning, declared: Declarations) -> float:
    """One phase carries P = V·I·pf/√3, where V is from line to line."""
    if declared.kv is None:
        if meaning.scale is not None:
            return 1.0
        raise InputError(
            f"{quoted(shown(tag))} is in amps; give the line-to-line voltage with --kv, "
            "or its scale to kW with --names"
        )
    # A current that names no phase is taken to flow in each of three.
    phases = 1 if meaning.slot in PHASES else 3
    return phases * declared.kv * declared.power_factor / math.sqrt(3)


def needs_times(meaning: Meaning) -> bool:
    return meaning.unit.quantity in (Quantity.ENERGY, Quantity.REGISTER)
