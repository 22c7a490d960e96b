"""What MkDocs adds to the pages, so that nothing in the code is described twice.

| On a line of its own | Becomes |
|---|---|
| `<!-- options: emos -->` | The table of that method's own options |
| `<!-- options: shared -->`, `pattern` | Those that all methods, or all downscalers, have |
| `<!-- reference: postcast.nn -->` | The docstring of each name that the module exports |
| `<!-- reference: models -->` | Those of the methods, which `postcast` leaves out |
"""

import inspect
import json
import posixpath
import re
from functools import cached_property
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

import postcast as pc
from postcast.models.downscaling.base import DownscalingSettings
from postcast.models.keywords import Option, options_of
from postcast.models.registry import METHODS, model_class

_MARK = re.compile(r"^<!-- (options|reference): (.+) -->$", re.MULTILINE)
_LINK = re.compile(r"(?<!!)\[([^\]]+)\]\((\.\./[^)]+)\)")
_COMMON = {"shared": pc.Settings, "pattern": DownscalingSettings}
_MEMBER = (FunctionType, classmethod, staticmethod, property, cached_property)
_MODELS = [name for _, name in METHODS.values()]


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def within_site(link: re.Match[str]) -> str:
        """The site does not hold the repository's other files, so it only names them."""
        target = posixpath.normpath(posixpath.join(posixpath.dirname(page.file.src_uri), link[2]))
        return f"`{target.removeprefix('../')}`" if target.startswith("../") else link[0]

    fill = {"options": option_table, "reference": _reference}
    return _MARK.sub(lambda mark: fill[mark[1]](mark[2]), _LINK.sub(within_site, markdown))


def option_table(name: str) -> str:
    settings = _COMMON.get(name) or model_class(name).settings_class
    bases = [base for base in _COMMON.values() if issubclass(settings, base) and base != settings]
    inherited = [option for base in bases for option in options_of(base)]
    rows = [_row(option) for option in options_of(settings) if option not in inherited]
    return "\n".join(["| Option | Default | Meaning |", "|---|---|---|", *rows])


def _row(option: Option) -> str:
    default = json.dumps(option.default).replace('"', "")
    meaning = option.description
    if any(f"`{choice}`" not in meaning for choice in option.choices if choice != option.default):
        meaning += f" One of {', '.join(f'`{choice}`' for choice in option.choices)}."
    return f"| `{option.name}` | `{default}` | {meaning} |"


def _reference(name: str) -> str:
    module = pc if name == "models" else import_module(name)
    names = [n for n in module.__all__ if not inspect.ismodule(getattr(module, n))]
    if module is pc:
        names = [n for n in names if (n in _MODELS) == (name == "models")]
    # An empty list of members would stand for all of them.
    members = {each: _members(module, each) or "false" for each in names}
    return "\n\n".join(
        f"::: {module.__name__}.{each}\n    options:\n"
        f"      members: {members[each]}\n      inherited_members: {members[each]}"
        for each in names
    )


def _members(module: ModuleType, name: str) -> list[str]:
    """A class's methods and properties, less those that stand under a public base class."""
    own = getattr(module, name)
    if not inspect.isclass(own):
        return []
    public = [base for base in own.__mro__[1:] if getattr(module, base.__name__, None) is base]
    found = {
        member
        for base in own.__mro__
        if base.__module__.startswith("postcast.")
        for member, value in vars(base).items()
        if isinstance(value, _MEMBER) and not member.startswith("_")
    }
    return sorted(found.difference(*map(dir, public)))
