"""Shows the `>>>` example that ends a docstring as code, where Markdown would see a quotation."""

from typing import Any

import griffe


class FencedExamples(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is not None:
            text, prompt, example = obj.docstring.value.partition("\n>>> ")
            if prompt and not text.endswith("```pycon"):
                obj.docstring.value = f"{text}\n```pycon{prompt}{example}\n```"
