"""How the value of a flag is read, and what it means to repeat a flag."""

import argparse
from typing import Any


class Once(argparse.Action):
    """A flag with one value. The last counts, and `replaced` notes that an earlier one did not."""

    def __call__(self, parser: Any, found: Any, value: Any, flag: str | None = None) -> None:
        given = vars(found).setdefault("given", {})
        value = self.const if self.nargs == 0 else value
        if given.setdefault(self.dest, value) != value:
            vars(found).setdefault("replaced", []).append(flag)
        setattr(found, self.dest, value)


class Several(argparse.Action):
    """A flag whose values add up: files to a list, and text with the `const` between."""

    def __call__(self, parser: Any, found: Any, value: Any, flag: str | None = None) -> None:
        if before := getattr(found, self.dest):
            every = [*([before] if isinstance(before, str) else before), value]
            value = self.const.join(every) if self.const else every
        setattr(found, self.dest, value)


class ByInput(argparse.Action):
    """A flag that may be given once for each input of a command. The last for an input counts."""

    def __call__(self, parser: Any, found: Any, value: Any, flag: str | None = None) -> None:
        from feedersense.series.options import by_input

        earlier = getattr(found, self.dest) or {}
        given = by_input(value)
        if any(earlier.get(name, each) != each for name, each in given.items()):
            vars(found).setdefault("replaced", []).append(flag)
        setattr(found, self.dest, earlier | given)


def name_and_value(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name.strip() or not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value


def number_or_none(text: str) -> float | None:
    try:
        return None if text == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or 'none', not {text!r}") from None


def name_or_none(text: str) -> str | None:
    return None if text == "none" else text


def count_or_all(text: str) -> int | str:
    try:
        return text if text == "all" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a count or 'all', not {text!r}") from None
