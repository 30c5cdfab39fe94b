"""Parse preprocessed text into objects, schedules and settings."""

import re
from collections.abc import Mapping
from pathlib import Path

from feedersense.errors import InputError, LimitError
from feedersense.formats.glm import limits
from feedersense.formats.glm.macros import SKIPPED, preprocess
from feedersense.formats.glm.model import Model, Object
from feedersense.formats.glm.source import Source, undefined_cause
from feedersense.wording import counted, quoted

# Nearly every object is a flat list of one-line properties, and two patterns read it whole.
_FLAT = re.compile(
    r"[\s;]*+(object)\s++(\w++)(?::([0-9]{0,18}+))?\s*+\{"
    r'((?:\s*+[\w.]++[ \t]++[^;{}"\n]++;)*+)\s*+\}'
)
_FLAT_PROPERTY = re.compile(r"\s*+([\w.]++)[ \t]++([^;]*[^;\s])\s*;")

_GAP = re.compile(r"[\s;]*")
_WORD = re.compile(r'[^\s;{}"]+')
_HEADER = re.compile(r"object\s++([^\s:;{}]++)\s*+(?::\s*+([^\s;{}]*+))?\s*+\{")
_IDS = re.compile(r"([0-9]{0,18})(?:\.\.([0-9]{1,18}))?")
_INLINE = re.compile(r"\s+(?=object\s++[^\s;{}]++\s*+\{)")
# A value ends with its line, unless a quote, a bracket or a trailing comma carries it on.
_VALUE = re.compile(r'\s*+((?:"[^"]*+"|\([^;{}"()]*+\)|,\s*+|[^;{}"\n])*+)(\s*+[;{}])?')
_TITLE = re.compile(r'((?:"[^"\n]*+"|[^;{}])*+)([;{])')
_BRACE = re.compile(r'"[^"\n]*+"|[{}]')
_MODIFY = re.compile(r'\s*((?:"[^"]*"|[^\s"])+)\s+(.*)', re.DOTALL)

_INERT = {"global", "filter", "class", "loadshape", "enduse"}
_ACTIVE = {"script", "import", "export", "link", "extern", "instance", "gui", "intrinsic", "dump"}


def read_model(
    path: Path, define: Mapping[str, str] | None = None, encoding: str | None = None
) -> Model:
    return parse(preprocess(path, define, encoding))


def parse(source: Source) -> Model:
    return _Parser(source).parse()


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = source.text
        self.at = 0
        self.model = Model(source)
        self.modifications: list[tuple[int, str]] = []
        self.oddities: dict[str, list[int]] = {}  # the offsets at which each warning applies

    def parse(self) -> Model:
        self._items(depth=0, opened=0)
        self.model.index()
        for offset, statement in self.modifications:
            self._modify(offset, statement)
        if "inherit" in self.text:
            self.model.inherit()
        for message, offsets in self.oddities.items():
            more = f" (and {counted(len(offsets) - 1, 'more place')})" if offsets[1:] else ""
            self.model.warnings.append(f"{self.source.where(offsets[0])}: {message}{more}")
        return self.model

    def _unexpected(self, wanted: str) -> InputError:
        found = self.text[self.at : self.at + 200].partition("\n")[0].strip()
        cause = undefined_cause(found) or f"expected {wanted}, found {quoted(found)}"
        return self.source.error(self.at, cause)

    def _next_word(self, opened: int | None) -> str | None:
        """Move to the next word; or pass the end of the block that began at `opened`."""
        gap = _GAP.match(self.text, self.at)
        self.at = gap.end() if gap else self.at
        if self.at == len(self.text):
            if opened is None:
                return None
            raise self.source.error(opened, "this block is never closed: is the file cut short?")
        if opened is not None and self.text[self.at] == "}":
            self.at += 1
            return None
        word = _WORD.match(self.text, self.at)
        if word is None:
            raise self._unexpected("a keyword or a property")
        return word[0]

    def _items(self, depth: int, opened: int) -> None:
        self._check_depth(depth)
        while True:
            self._flat_objects()
            keyword = self._next_word(opened if depth else None)
            if keyword is None:
                return
            if keyword == "object":
                self._object(depth, None)
            else:
                self._statement(keyword, depth)

    def _flat_objects(self) -> None:
        objects = self.model.objects
        while flat := _FLAT.match(self.text, self.at):
            _, kind, number, body = flat.groups("")
            pairs = _FLAT_PROPERTY.findall(body)
            properties = dict(pairs)
            history = pairs if len(properties) < len(pairs) else None
            objects.append(Object(kind, number, flat.start(1), properties, history))
            self.at = flat.end()
        self._check_count(0)

    def _statement(self, keyword: str, depth: int) -> None:
        start = self.at
        known = {"clock", "module", "namespace", "schedule", "modify"} | _INERT | _ACTIVE
        head = _TITLE.match(self.text, start + len(keyword)) if keyword in known else None
        if head is None or re.search(r"\n[ \t]*(?:object|module|clock|schedule)\b", head[1]):
            raise self._unexpected("';' to end this line" if keyword in known else "an object")
        title, has_block = head[1].strip(), head[2] == "{"
        self.at = head.end()
        if keyword in _ACTIVE:
            self.oddities.setdefault(f"{keyword} {SKIPPED}", []).append(start)
        if keyword == "modify" and not has_block:
            self.modifications.append((start, title))
        elif keyword in ("clock", "module") and has_block:
            name = title if keyword == "module" else "clock"
            self._body(self.model.settings.setdefault(name, Object(name, "", start, {})), depth)
        elif keyword == "namespace" and has_block:
            self._items(depth + 1, start)
        elif has_block:
            body = self._skip_block(start)
            if keyword == "class" and re.search(r"\)\s*\{", body):
                self.oddities.setdefault(f"a class's code {SKIPPED}", []).append(start)
            if keyword == "schedule":
                self.model.schedules[title.strip('"')] = (head.end(), body)

    def _skip_block(self, opened: int) -> str:
        start, depth = self.at, 1
        for brace in _BRACE.finditer(self.text, start):
            depth += (brace[0] == "{") - (brace[0] == "}")
            if depth == 0:
                self.at = brace.end()
                return self.text[start : brace.start()]
        raise self.source.error(opened, "this block is never closed: is the file cut short?")

    def _object(self, depth: int, outer: Object | None) -> Object:
        self._check_depth(depth)
        header = _HEADER.match(self.text, self.at)
        ids = _IDS.fullmatch(header[2] or "") if header else None
        if header is None or ids is None or undefined_cause(header[1]):
            raise self._unexpected("'object CLASS {' or 'object CLASS:ID {'")
        others: list[str] = []
        if ids[2]:
            count = int(ids[2]) - (int(ids[1]) - 1 if ids[1] else 0)
            if not 1 <= count <= limits.ID_RANGE:
                cause = f"an id range must hold from 1 to the limit of {limits.ID_RANGE:,} objects"
                raise self.source.error(self.at, cause, LimitError)
            others = [str(int(ids[1]) + i) if ids[1] else "" for i in range(1, count)]
        item = Object(header[1].rpartition(".")[2], ids[1], self.at, {})
        if outer is not None:
            item.attach("parent", outer)
        first = len(self.model.objects)
        self.model.objects.append(item)
        self.at = header.end()
        self._body(item, depth)
        if others:
            self._repeat(self.model.objects[first:], others)
        return item

    def _repeat(self, family: list[Object], ids: list[str]) -> None:
        """Copy an object, with all that is nested in it, once for each further id of a range."""
        self._check_count(len(family) * len(ids), family[0].offset)
        for number in ids:
            copies = {
                o: Object(o.kind, "", o.offset, dict(o.properties), o.history and list(o.history))
                for o in family
            }
            copies[family[0]].id = number
            for original, copy in copies.items():
                for name, target in (original.nested or {}).items():
                    copy.attach(name, copies.get(target, target))
            self.model.objects.extend(copies.values())

    def _body(self, item: Object, depth: int) -> None:
        opened = self.at - 1
        while (name := self._next_word(opened)) is not None:
            start = self.at
            if name == "object":
                self._object(depth + 1, item)
                continue
            if cause := undefined_cause(name):
                raise self.source.error(start, cause)
            if inline := _INLINE.match(self.text, start + len(name)):
                self.at = inline.end()
                item.attach(name, self._object(depth + 1, None))
                continue
            value = _VALUE.match(self.text, start + len(name))
            assert value is not None  # the pattern matches the empty text
            ending = (value[2] or "").strip()
            self.at = value.end() - (ending == "}")
            if ending == "{":
                self._skip_block(start)
                continue
            swallowed = '"' in value[1] and re.search(r"[;{}][ \t]*\n", value[1])
            if swallowed or (not ending and self.text.startswith('"', self.at)):
                raise self.source.error(start, "this quote is never closed")
            if not ending:
                self.oddities.setdefault("a missing ';' was assumed", []).append(start)
            item.assign(name, value[1].replace('"', "").strip())

    def _modify(self, offset: int, statement: str) -> None:
        """Both an object's name and a property's may hold dots."""
        parts = _MODIFY.fullmatch(statement)
        target = parts[1].replace('"', "") if parts else ""
        for dot in reversed(list(re.finditer(r"\.", target[: limits.VALUE_LENGTH]))):
            name, matches = target[dot.end() :], self.model.matches(target[: dot.start()])
            if parts and len(matches) == 1:
                matches[0].assign(name, parts[2].replace('"', "").strip())
                self.model.modified[matches[0], name] = offset
                return
        cause = undefined_cause(statement) or f"modify {quoted(statement)} names no one object"
        raise self.source.error(offset, cause)

    def _check_depth(self, depth: int) -> None:
        if depth > limits.NESTING:
            cause = f"blocks nest deeper than the limit of {limits.NESTING}: is a '}}' missing?"
            raise self.source.error(self.at, cause, LimitError)

    def _check_count(self, more: int, offset: int | None = None) -> None:
        if len(self.model.objects) + more > limits.OBJECTS:
            cause = f"the model has more than the limit of {limits.OBJECTS:,} objects"
            raise self.source.error(self.at if offset is None else offset, cause, LimitError)
