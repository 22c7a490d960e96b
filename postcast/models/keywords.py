"""A model's options as its keyword arguments, for editors, type checkers and `help`.

An option is a field of the model's `Settings` class, described by the string below it. The
signature and the docstring of the model are made from those fields, so they cannot drift.
"""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, Concatenate, Literal, NamedTuple, ParamSpec, cast, get_args, get_origin

from pydantic.fields import FieldInfo

from postcast.options import Options

P = ParamSpec("P")


class Option(NamedTuple):
    name: str
    default: Any  #: as a config file writes it
    description: str
    choices: tuple[str, ...]  #: where it is one of a few words


def options_of(settings: type[Options]) -> list[Option]:
    """The options of a settings class: its own first, those that every model has last."""
    defaults = settings.model_construct().model_dump(mode="json", warnings=False)
    return [
        Option(
            name, defaults.get(name), " ".join((field.description or "").split()), _choices(field)
        )
        for name, field in _fields(settings).items()
    ]


def _choices(field: FieldInfo) -> tuple[str, ...]:
    return get_args(field.annotation) if get_origin(field.annotation) is Literal else ()


def takes(
    settings: Callable[P, Options],
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, P], None]]:
    """Declare that an `__init__(self, **options)` takes the fields of `settings` as keywords.

    Args:
        settings: The model's `Settings` class.

    >>> import postcast as pc
    >>> class ShiftSettings(pc.Settings):
    ...     shift: float = 0.0
    >>> class Shifted(pc.Model):
    ...     settings_class = ShiftSettings
    ...
    ...     @pc.takes(ShiftSettings)
    ...     def __init__(self, **options):
    ...         super().__init__(**options)
    >>> import inspect
    >>> inspect.signature(Shifted).parameters["shift"].default
    0.0
    """

    def declare(init: Any) -> Any:
        stated = inspect.signature(init).parameters.values()
        named = {each.name: each for each in stated if each.kind is not each.VAR_KEYWORD}
        keywords = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=inspect.Parameter.empty
                if field.is_required()
                else field.get_default(call_default_factory=True),
                annotation=field.annotation,
            )
            for name, field in _fields(cast(type[Options], settings)).items()
            if name not in named
        ]
        init.__signature__ = inspect.Signature([*named.values(), *keywords], return_annotation=None)
        return init

    return declare


def with_options(docstring: str, settings: type[Options]) -> str:
    """`docstring` with an `Args:` section on the options, before its example."""
    text, prompt, example = inspect.cleandoc(docstring).partition(">>>")
    lines = [
        textwrap.fill(
            f"{name}: {description} Default: {default!r}.".replace(":  ", ": "),
            width=96,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for name, default, description, _ in options_of(settings)
    ]
    return "\n".join([text.rstrip(), "", "Args:", *lines, "", prompt + example]).rstrip()


def _fields(settings: type[Options]) -> dict[str, FieldInfo]:
    fields = settings.model_fields
    declared = (name for base in settings.__mro__ for name in vars(base).get("__annotations__", ()))
    return {name: fields[name] for name in dict.fromkeys([*declared, *fields]) if name in fields}
