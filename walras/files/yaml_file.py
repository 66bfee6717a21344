"""YAML as plain data, with the line of every key. Scalars follow YAML 1.2, and no tag is obeyed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from walras.errors import InputError
from walras.files.text import read_text

Keys: TypeAlias = tuple[str | int, ...]
MAX_BYTES = 50 * 2**20
MAX_DEPTH = 30
#: Values in a file once its aliases are expanded.
MAX_VALUES = 10_000_000
_WORDS: dict[str, Any] = {"true": True, "false": False, "null": None, "~": None, "": None}
#: A seed may have far more digits than a float keeps.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Document:
    name: str
    data: Any
    lines: dict[Keys, int]

    def where(self, keys: Keys) -> str:
        """The file, and the line of these keys or of the nearest entry around them."""
        line = next((self.lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in self.lines), None)
        return self.name if line is None else f"{self.name}, line {line}"


def read_yaml(path: Path) -> Document:
    return parse_yaml(read_text(path, MAX_BYTES), str(path))


def parse_yaml(text: str, name: str) -> Document:
    try:
        builder = _Builder(yaml.parse(text, Loader=_Loader), name)
        return Document(name, builder.document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        begun = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
        tab = "; indent with spaces, not tabs" if "\t" in "".join(text.split("\n")[line : line + 1]) else ""
        raise InputError(f"{name}, line {line + 1}: this is not valid YAML: {error.problem}{begun}{tab}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{name}: this is not valid YAML: {str(error).splitlines()[0]}") from None


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def represent_text(self, text: str) -> Any:
        is_plain = _scalar(text) == text and text != "<<"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if is_plain else "'")


_Dumper.add_representer(str, _Dumper.represent_text)


def to_yaml(data: Any) -> str:
    return str(yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120))


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


class _Builder:
    def __init__(self, events: Iterator[Any], name: str) -> None:
        self.events = events
        self.name = name
        self.lines: dict[Keys, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def fault(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.name}, line {event.start_mark.line + 1}: {cause}")

    def document(self) -> Any:
        found = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                if (value := self.node(event, ())) is not None:
                    found.append(value)
                if len(found) > 1:
                    raise self.fault(event, "a second YAML document begins here, but a file holds one")
        return found[0] if found else None

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event

    def node(self, event: Any, keys: Keys) -> Any:
        if len(keys) > MAX_DEPTH:
            raise self.fault(event, f"entries are nested more than {MAX_DEPTH} deep")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fault(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self.anchors[event.anchor]
            self.count += size
            if self.count > MAX_VALUES:
                raise self.fault(event, f"its aliases expand to more than {MAX_VALUES:,} values")
            return value
        if event.tag not in (None, "!"):
            raise self.fault(event, f"tags such as {event.tag} are not read")
        before = self.count
        self.count = self.count + 1
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            for index, item in enumerate(self.until(yaml.SequenceEndEvent)):
                if not isinstance(item, yaml.ScalarEvent):
                    self.lines[(*keys, index)] = item.start_mark.line + 1
                value.append(self.node(item, (*keys, index)))
        else:
            value = self.mapping(keys)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def mapping(self, keys: Keys) -> dict[str, Any]:
        """Keys are always text, so that an agent may be named `no` or `1e3`."""
        own: dict[str, Any] = {}
        merged: list[Any] = []
        for key in self.until(yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self.fault(key, "a key must be a plain name")
            inner = (*keys, key.value)
            if key.value in own:
                raise self.fault(key, f"the key '{key.value}' is already on line {self.lines[inner]}")
            self.lines[inner] = key.start_mark.line + 1  # type: ignore[union-attr]
            own[key.value] = self.node(next(self.events), inner)
            if key.value == "<<" and not key.style:  # In quotes it is a name like any other.
                merged += _listed(own.pop("<<"))
                if not all(isinstance(each, dict) for each in merged):
                    raise self.fault(key, "<< merges a mapping, or a list of them")
        for other in merged:
            own = other | own
        return own


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
