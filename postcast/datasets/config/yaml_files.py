"""YAML files, read safely: plain values only, bounded in size, with `${VAR}` expanded."""

import os
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml

from postcast.datasets.config.public_sets import FOLDER_VARIABLE, data_folder
from postcast.datasets.text import as_utf8, read_bytes
from postcast.errors import PostcastError
from postcast.files import PathLike

MAX_BYTES = 2**21
MAX_DEPTH = 40
MAX_VALUES = 200_000  # with every alias written out
_VARIABLE = re.compile(r"\$\$\{|\$\{(\w+)(?::-([^}]*))?\}")
_TAG = "tag:yaml.org,2002:"
_REPLACED = {_TAG + name for name in ("int", "float", "bool", "timestamp", "value")}
_PLAIN_VALUES = {
    "int": r"[-+]?(0|[1-9][0-9]{0,30})$",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+"
    r"|\.(inf|Inf|INF))$",
    "bool": r"(true|True|TRUE|false|False|FALSE)$",
}


class _Loader(yaml.SafeLoader):
    """Without the traps of YAML 1.1: `01001`, `12:00`, `NO` and dates stay text."""

    yaml_implicit_resolvers = {
        first: [entry for entry in entries if entry[0] not in _REPLACED]
        for first, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _problem(f"nested deeper than {MAX_DEPTH} levels; flatten it", self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


for _name, _pattern in _PLAIN_VALUES.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(_pattern), list("-+.0123456789tTfF"))


class _FastLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    yaml_implicit_resolvers = _Loader.yaml_implicit_resolvers


class _Problem(yaml.MarkedYAMLError):
    """One whose message already holds the remedy."""


def _problem(message: str, mark: Any) -> _Problem:
    return _Problem(problem=message, problem_mark=mark)


def load_yaml(path: PathLike) -> Any:
    """The one document in a YAML or JSON file. `${VAR}` and `${VAR:-default}` expand in values."""
    return parse_yaml(as_utf8(read_bytes(path, MAX_BYTES), str(path)).decode(), path)


def load_packaged_yaml(path: Path) -> Any:
    """A file that comes with postcast. It needs no checks, so the fast libyaml reads it."""
    return yaml.load(path.read_bytes(), _FastLoader)


def load_keys(
    path: PathLike, kind: str, needs: Collection[str] = (), refuses: Collection[str] = ()
) -> tuple[dict[str, Any], Path]:
    """The keys of a config file, and the folder from which its paths count.

    `kind` ends the error "this is no ...", for a file that lacks a key it `needs` or has one of
    another kind of file, which it `refuses`.
    """
    keys = load_yaml(path)
    if not isinstance(keys, dict) or set(needs) - keys.keys() or set(refuses) & keys.keys():
        raise PostcastError(f"{path}: this is no {kind}")
    return keys, Path(path).absolute().parent


def parse_yaml(text: str, path: PathLike) -> Any:
    # Editors indent with tabs, and web pages with no-break spaces; YAML allows neither.
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    tabbed = re.search(r"(?m)^ *\t *\t* *[^\s#]", text)
    if tabbed and re.search(r"(?m)^ +[^\s#]", text):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise PostcastError(f"{path}: line {line} is indented with a tab; use spaces throughout")
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(8), text)
    text = re.sub(r"(?m)(?<=[:,-])\t+|[ \t]+(?=#|$)", lambda m: m[0].replace("\t", " "), text)
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return None
        _check(root, {}, 0)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = "" if isinstance(error, _Problem) else f"; {_remedy(text, error)}"
        raise PostcastError(f"{path}: line {line}: {error.problem}{remedy}") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        reason = str(error).partition("\n")[0]
        raise PostcastError(f"{path}: not valid YAML ({reason}); remove that part") from None


def _remedy(text: str, error: yaml.MarkedYAMLError) -> str:
    marks = [mark.line for mark in (error.context_mark, error.problem_mark) if mark]
    near = "\n".join(text.split("\n")[min(marks, default=0) : max(marks, default=0) + 1])
    if "double-quoted" in (error.context or "") and "\\" in near:
        return "write paths with / or in single quotes"
    if "single document" in (error.context or ""):
        return "keep one document in a file"
    if re.search(r"[\[{].*\$\{|[:,\[]\s*[*%@]", near):
        return "put quotes around a value that starts with * or %, or has ${...} inside brackets"
    return "check the indentation, brackets and quotes there"


def _check(node: yaml.Node, sizes: dict[int, int], depth: int) -> int:
    """Count the values under `node` without expanding aliases; check keys; expand variables."""
    if id(node) in sizes:
        return sizes[id(node)]
    if depth > MAX_DEPTH:
        raise _problem("an alias refers to itself; write the values out", node.start_mark)
    children = []
    if isinstance(node, yaml.MappingNode):
        _check_keys(node)
        children = [part for pair in node.value for part in pair]
    elif isinstance(node, yaml.SequenceNode):
        children = node.value
    else:
        _expand(node)
    size = 1
    for child in children:
        size += _check(child, sizes, depth + 1)
        if size > MAX_VALUES:
            message = f"more than {MAX_VALUES:,} values, counting aliases; shorten the file"
            raise _problem(message, node.start_mark)
    sizes[id(node)] = size
    return size


def _check_keys(mapping: yaml.MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _problem("a key must be plain text; check the brackets", key.start_mark)
        if key.value in lines and key.value != "<<":
            message = f"the key {key.value!r} is also on line {lines[key.value]}; keep one"
            raise _problem(message, key.start_mark)
        lines[key.value] = key.start_mark.line + 1


def _expand(node: Any) -> None:
    def value_of(match: re.Match[str]) -> str:
        if match[0] == "$${":  # the way to write ${ itself
            return "${"
        if match[1] == FOLDER_VARIABLE and match[2] is None:
            return os.environ.get(match[1]) or data_folder().as_posix()
        if (value := os.environ.get(match[1]) or match[2]) is None:
            message = f"the environment variable {match[1]} is not set; set it or write its value"
            raise _problem(message, node.start_mark)
        return value

    if node.style is None and re.fullmatch("[“„].*[”“]|‘.*’", node.value):
        node.value = node.value[1:-1]  # a word processor's quotes
    node.value = _VARIABLE.sub(value_of, node.value)
