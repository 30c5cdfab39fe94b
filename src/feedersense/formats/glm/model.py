"""The objects of a model, and how one refers to another."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from feedersense.errors import InputError
from feedersense.formats.glm import limits
from feedersense.formats.glm.source import Source, undefined_cause
from feedersense.wording import quoted, suggestion

_BY_ID = re.compile(r"(?:\w+\.)?(\w+):(\d{1,18})", re.ASCII)
_BY_OFFSET = re.compile(r"(\w+):id([+-]\d{1,9})", re.ASCII)
_BY_PROPERTY = re.compile(r"(\w+)\.(\w+):(.*)")
_CHILDLESS = re.compile(r"childless:(\w+)=(.*)")


@dataclass(eq=False, slots=True)
class Object:
    """One `object` block. Values are text; a repeated property shows its last value."""

    kind: str  # the class, without its module
    id: str
    offset: int  # of the header, in the source text
    properties: dict[str, str]
    history: list[tuple[str, str]] | None = None  # every assignment, if one was repeated
    nested: dict[str, "Object"] | None = None  # references made by nesting

    @property
    def label(self) -> str:
        """The name, or failing that the class and id."""
        return self.properties.get("name") or (f"{self.kind}:{self.id}" if self.id else self.kind)

    def assignments(self) -> Iterable[tuple[str, str]]:
        return self.history or self.properties.items()

    def assign(self, name: str, value: str) -> None:
        if self.history is None and name in self.properties:
            self.history = list(self.properties.items())
        if self.history is not None:
            self.history.append((name, value))
        self.properties[name] = value

    def attach(self, name: str, other: "Object") -> None:
        self.nested = {**(self.nested or {}), name: other}


@dataclass
class Model:
    """A parsed model. Call `index` once all objects are in, before following references."""

    source: Source
    objects: list[Object] = field(default_factory=list)
    schedules: dict[str, tuple[int, str]] = field(default_factory=dict)  # offset and body
    # Why a schedule cannot be used, by its name. That is an error only if a load needs it.
    unusable_schedules: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Object] = field(default_factory=dict)  # the clock and each module
    warnings: list[str] = field(default_factory=list)
    modified: dict[tuple[Object, str], int] = field(default_factory=dict)  # offsets of `modify`
    named: dict[str, Object] = field(default_factory=dict)
    _by_id: dict[int, list[Object]] | None = None
    _taken: dict[tuple[Object, str], Object] = field(default_factory=dict)

    def index(self) -> None:
        for item in self.objects:
            name = item.properties.get("name")
            if name and self.named.setdefault(name, item) is not item:
                first = self.source.where(self.named[name].offset)
                raise self.error(item, "name", f"the name is used twice, first at {first}")

    def inherit(self) -> None:
        """Give each property whose value is `inherit` the value that its parent has."""
        for item in self.objects:
            for name in [name for name, value in item.properties.items() if value == "inherit"]:
                if name in ("name", "parent", "from", "to"):
                    continue
                owner: Object | None = item
                for _ in range(limits.NESTING):
                    if owner is None or owner.properties.get(name) != "inherit":
                        break
                    owner = self.follow(owner, "parent")
                if owner is None or owner.properties.get(name) == "inherit":
                    raise self.error(item, name, f"there is no parent to inherit {name} from")
                kept = [pair for pair in item.assignments() if pair[0] != name]
                kept += [pair for pair in owner.assignments() if pair[0] == name]
                item.history, item.properties = kept, dict(kept)

    def setting(self, module: str, name: str) -> str:
        """A module's variable, from its block or from a `#set`."""
        block = self.settings.get(module)
        written = block.properties.get(name, "") if block else ""
        return self.source.variables.get(f"{module}::{name}", written)

    def error(self, item: Object, name: str | None, cause: str) -> InputError:
        """An error at the line where `item` sets the property `name`."""
        offset = item.offset
        if name is not None and name in item.properties:
            written = re.escape(item.properties[name][:200])
            pattern = re.compile(rf'(?<![\w.]){re.escape(name)}\s+"?{written}')
            found = pattern.search(self.source.text, offset)
            offset = self.modified.get((item, name), found.start() if found else offset)
        subject = item.kind if item.label == item.kind else f"{item.kind} {item.label}"
        return self.source.error(offset, f"{subject}: {cause}")

    def text(self, item: Object, name: str) -> str:
        """A value that we depend on, so that an undefined variable in it is an error."""
        value = item.properties.get(name, "")
        if not value.isascii() and (cause := undefined_cause(value)):
            raise self.error(item, name, cause)
        return value

    def follow(self, item: Object, name: str) -> Object | None:
        """The object that a property refers to, or None if the property is not set."""
        reference = item.properties.get(name)
        if not reference:
            return item.nested.get(name) if item.nested else None
        target = self.named.get(reference)
        if target is not None or reference == "root":
            return target
        if (item, name) not in self._taken:
            matches = self.matches(self.text(item, name), item)
            if len(matches) != 1:
                fault = f"names {len(matches)} objects" if matches else "names no object"
                hint = "" if matches else suggestion(reference, self.named)
                raise self.error(item, name, f"{name} {quoted(reference)} {fault}{hint}")
            self._taken[item, name] = matches[0]
        return self._taken[item, name]

    def matches(self, reference: str, by: Object | None = None) -> list[Object]:
        """The objects that a reference could mean, in any of GridLAB-D's forms."""
        if reference in self.named:
            return [self.named[reference]]
        if form := _BY_ID.fullmatch(reference):
            return [o for o in self._with_id(int(form[2])) if form[1] in (o.kind, "id")]
        if by is not None and (form := _BY_OFFSET.fullmatch(reference)):
            position = self.objects.index(by) + int(form[2])
            return self.objects[position : position + 1] if position >= 0 else []
        if form := _BY_PROPERTY.fullmatch(reference):
            kind, name, value = form.groups()
            return [o for o in self.objects if o.kind == kind and o.properties.get(name) == value]
        if form := _CHILDLESS.fullmatch(reference):
            parents = {self.named.get(o.properties.get("parent", "")) for o in self.objects}
            parents |= {o.nested.get("parent") for o in self.objects if o.nested}
            parents |= {o for (_, name), o in self._taken.items() if name == "parent"}
            free = (o for o in self.objects if o not in parents and o is not by)
            return [o for o in free if o.properties.get(form[1]) == form[2]][:1]
        if reference.endswith(":*"):  # each use takes the next object of the class
            used = {o for (user, n), o in self._taken.items() if user.properties[n] == reference}
            return [o for o in self.objects if o.kind == reference[:-2] and o not in used][:1]
        return []

    def _with_id(self, number: int) -> list[Object]:
        if self._by_id is None:
            self._by_id = {}
            for item in self.objects:
                if item.id:
                    self._by_id.setdefault(int(item.id), []).append(item)
        return self._by_id.get(number, [])
