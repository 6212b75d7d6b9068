"""Parses YAML into a tree that remembers its lines, within limits on size and nesting."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from bikebot_core.files.text import (
    FilePath,
    doubtful_comma,
    error_at,
    parse_number,
    read_text,
    shorten,
)

MAX_BYTES = 1_000_000
MAX_DEPTH = 16
MAX_VALUES = 100_000  # with every alias expanded

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null")}
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}|(?P<hex>0[xX][0-9a-fA-F]{1,16})")


class Node(NamedTuple):
    """A scalar, a list of nodes or a dict of nodes, and the line of its key."""

    value: Any
    line: int

    def plain(self) -> Any:
        """The same data without lines."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value


def read_tree(path: FilePath) -> Node:
    """The file's one mapping, with its keys in lower case. An empty file is an empty mapping."""
    text = _without_tabs(path, read_text(path, MAX_BYTES))
    try:
        documents = list(_Builder(path, yaml.parse(text, _LOADER)).documents())
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting depth" in str(error.problem):  # the parser looks ahead, and has its own limit
            raise error_at(path, line, _TOO_DEEP) from None
        cause = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise error_at(path, line, cause) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        raise error_at(path, line, f"not valid YAML: {error.reason}") from None
    if len(documents) > 1:
        raise error_at(path, documents[1].line, "a second YAML document; a file holds only one")
    return documents[0] if documents else Node({}, 1)


def _without_tabs(path: FilePath, text: str) -> str:
    """Tabs become spaces, unless mixed indentation leaves the nesting open to doubt."""
    tabbed = re.search(r"^ *\t[ \t]*[^#\s]", text, re.MULTILINE)
    if tabbed and re.search(r"^ [ \t]*[^#\s]", text, re.MULTILINE):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise error_at(path, line, "the file is indented with both tabs and spaces; use one")
    indented = re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), text, flags=re.MULTILINE)
    return indented.replace("\t", " ")


class _Builder:
    """Works from the parser's events, so a limit stops it before the rest is even read."""

    def __init__(self, path: FilePath, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._values = 0

    def documents(self) -> Iterator[Node]:
        for event in self._events:
            if not isinstance(event, yaml.DocumentStartEvent):
                continue
            root = self._node(next(self._events), 0)
            if isinstance(root.value, dict):
                yield root
            elif root.value is not None:
                cause = "expected `key: value`, with a space after the colon; a title needs a #"
                raise error_at(self._path, root.line, cause)

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise error_at(self._path, line, f"*{event.anchor} names no finished anchor above")
            self._count_copy(self._anchors[event.anchor], depth, line)
            return self._anchors[event.anchor]
        self._count(depth, line)
        if event.tag is not None and event.tag not in _STANDARD_TAGS:
            raise error_at(self._path, line, f"the tag {shorten(event.tag)} is not supported")
        if isinstance(event, yaml.ScalarEvent):
            node = Node(self._scalar(event, line), line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self._children(depth)), line)
        else:
            node = Node(self._mapping(self._children(depth)), line)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._node(event, depth + 1)

    def _mapping(self, children: Iterator[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        for key, node in zip(children, children, strict=True):
            if not isinstance(key.value, str):
                cause = "a key must be a name; inside { } write decimals with a point"
                raise error_at(self._path, key.line, cause)
            name = key.value.lower()
            if name in own:
                cause = f"{shorten(name)} is given twice, first on line {own[name].line}"
                raise error_at(self._path, key.line, cause)
            own[name] = Node(node.value, key.line)
        return self._inherited(own.pop("<<")) | own if "<<" in own else own

    def _inherited(self, merged: Node) -> dict[str, Node]:
        sources = merged.value if isinstance(merged.value, list) else [merged]
        if not all(isinstance(source.value, dict) for source in sources):
            raise error_at(self._path, merged.line, "<< takes a mapping or a list of mappings")
        return {key: node for source in sources[::-1] for key, node in source.value.items()}

    def _scalar(self, event: Any, line: int) -> Any:
        """Numbers as in YAML 1.2. `yes` and `true` stay text, so only a switch accepts them."""
        text = event.value
        if event.style or event.tag == "tag:yaml.org,2002:str":
            return text
        if text.lower() in ("", "~", "null"):
            return None
        if integer := _INTEGER.fullmatch(text):
            return int(text, 16 if integer["hex"] else 10)
        if doubt := doubtful_comma(text):
            raise error_at(self._path, line, doubt)
        number = parse_number(text)
        return text if number is None else number

    def _count(self, depth: int, line: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise error_at(self._path, line, _TOO_DEEP)
        if self._values > MAX_VALUES:
            cause = f"more than the limit of {MAX_VALUES:,} values, counting every alias in full"
            raise error_at(self._path, line, cause)

    def _count_copy(self, node: Node, depth: int, line: int) -> None:
        self._count(depth, line)
        if isinstance(node.value, dict | list):
            for child in node.value.values() if isinstance(node.value, dict) else node.value:
                self._count_copy(child, depth + 1, line)
