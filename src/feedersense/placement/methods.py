"""Run a placement method that is given as a function. Greedy is one, and a user can write others.

A method is called as `method(feeder, *, target, budget, assumptions, seed)`, and returns the names
of sites. It gets each of these as well, if it has a parameter of that name:

- `objective`: "max" or "mean".
- `existing`: the names of the sensors that are already there.
- `allowed`: the names of the sites that can take a sensor.
- `scorer`: the project's own scoring of areas, which is not a public interface.
"""

import inspect
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, site_spellings
from feedersense.files.user_code import NamedFunction, errors_blamed_on, load_function, name_of
from feedersense.placement.goal import Solution
from feedersense.placement.greedy_method import greedy_method
from feedersense.placement.question import Question
from feedersense.placement.scores import Scorer
from feedersense.wording import listed, quoted

Method = Callable[..., Any]

# A method that yields names for ever is stopped after this many.
_MOST_NAMES = 1_000_000


def method_named(method: str | Method) -> Method:
    """Return the function for any value of `place`'s `method` but "optimal"."""
    if not isinstance(method, str):
        return method
    return greedy_method if method == "greedy" else load_function(method, "method")


def run_method(
    method: Method, feeder: Feeder, scorer: Scorer, question: Question, seed: int
) -> Solution | None:
    """Return the method's sensors with the existing ones. None means that greedy found none."""
    names = scorer.tree.names
    arguments: dict[str, Any] = {
        "target": None if question.target is None else question.error_limit,
        "budget": question.budget,
        "assumptions": scorer.model.assumptions,
        "seed": seed,
    }
    offered = {
        "objective": question.objective,
        "existing": [names[edge] for edge in sorted(scorer.sites.existing)],
        "allowed": [names[edge] for edge in sorted(scorer.sites.allowed)],
        "scorer": scorer,
    }
    arguments |= {name: offered[name] for name in _parameters_of(method) if name in offered}
    subject = f"the method {question.method}"
    if question.is_users_method:
        with errors_blamed_on(subject):
            answer = _as_list(method(feeder, **arguments))
    elif (answer := method(feeder, **arguments)) is None:
        return None
    return Solution(_edges_of(answer, subject, feeder, scorer) | scorer.sites.existing)


def method_name(method: object) -> str:
    """Return the name that a placement records for its method."""
    if not (isinstance(method, str) or callable(method)):
        raise InputError(f"the method is optimal, greedy or a function, not {method!r}")
    return method if isinstance(method, str) else name_of(method)


def _parameters_of(method: Method) -> Iterable[str]:
    function = method.function if isinstance(method, NamedFunction) else method
    # Some compiled functions have no signature.
    with suppress(TypeError, ValueError):
        return inspect.signature(function).parameters
    return ()


def _as_list(answer: Any) -> Any:
    """Run a generator now, while its exceptions are still blamed on the method."""
    names = getattr(answer, "sensors", answer)
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        return names
    return list(islice(names, _MOST_NAMES + 1))


def _edges_of(answer: object, subject: str, feeder: Feeder, scorer: Scorer) -> frozenset[int]:
    if not isinstance(answer, list):
        raise InputError(f"{subject} returned {answer!r:.60}; it must return a list of site names")
    if len(answer) > _MOST_NAMES:
        raise InputError(f"{subject} returned more than the limit of {_MOST_NAMES:,} names")
    edges = set()
    for name in map(str, answer):
        try:
            edges.add(scorer.tree.find(name))
        except InputError as error:
            is_span = site_spellings(feeder).get(name)
            cause = (
                f"{quoted(name)} is a span, which needs --sites lines" if is_span else error.cause
            )
            raise InputError(f"{subject} returned an unknown site: {cause}") from None
    # The head always has a sensor, and a device with no load below it has no edge.
    sensors = frozenset(edge for edge in edges if edge)
    if forbidden := sorted(sensors & scorer.sites.forbidden):
        names = listed(scorer.tree.names[edge] for edge in forbidden)
        raise InputError(
            f"{subject} returned {names}, where no sensor can go; "
            "give the function a parameter `allowed`, and choose among those sites"
        )
    return sensors
