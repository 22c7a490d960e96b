"""A scikit-learn estimator from the text of a config, such as `Ridge(alpha=2)`.

The text is parsed, never evaluated: it may hold scikit-learn's estimators and plain values.
"""

import ast
from typing import Any

from sklearn.pipeline import make_pipeline
from sklearn.utils import all_estimators

from postcast.errors import PostcastError, suggest


def from_text(text: str) -> Any:
    try:
        return _built(ast.parse(text.strip(), mode="eval").body)
    except PostcastError:
        raise
    except (SyntaxError, ValueError, TypeError) as error:
        raise PostcastError(
            f"cannot read {text!r:.60} ({error}); write it as Ridge(alpha=2), with scikit-learn's "
            "estimators and plain values only"
        ) from None


def _built(node: ast.expr) -> Any:
    if isinstance(node, ast.List | ast.Tuple):
        items = [_built(item) for item in node.elts]
        return items if isinstance(node, ast.List) else tuple(items)
    if isinstance(node, ast.Name):
        return _named(node.id)()
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        keywords = {str(keyword.arg): _built(keyword.value) for keyword in node.keywords}
        return _named(node.func.id)(*map(_built, node.args), **keywords)
    return ast.literal_eval(node)


def _named(name: str) -> Any:
    known = {**dict(all_estimators()), "make_pipeline": make_pipeline}
    if name not in known:
        raise PostcastError(f"scikit-learn has no estimator {name!r}; {suggest(name, known)}")
    return known[name]
