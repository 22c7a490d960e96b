"""Adapts docstrings that are written for `help` to the reference pages."""

import re
from typing import Any

import griffe

_DEFAULT = re.compile(r"\s+Default:\s[^\n]*(\n {8}[^\n]*)*")


class ForTheSite(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        """Shows the closing `>>>` example as code, where Markdown would see a quotation."""
        if obj.docstring is not None:
            text, prompt, example = obj.docstring.value.partition("\n>>> ")
            if prompt and not text.endswith("```pycon"):
                obj.docstring.value = f"{text}\n```pycon{prompt}{example}\n```"

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """Lists a model's options without pydantic's long types, and each default only once."""
        if cls.docstring is not None and {"seed", "delay"} <= {p.name for p in cls.parameters}:
            cls.docstring.value = _DEFAULT.sub("", cls.docstring.value)
            for option in cls.parameters:
                option.annotation = None
