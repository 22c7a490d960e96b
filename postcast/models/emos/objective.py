"""The mean score of a batch of EMOS problems, with its gradient and Hessian in the coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from postcast.models.emos.derivatives import Score, ScoreInputs
from postcast.models.emos.module import Equations

_CACHE_BYTES = 2**18  # of each array in a block, for each thread; some twenty are alive at once
_FEW = 9  # up to this many coefficients, plain products match a batched matrix product


@dataclass(frozen=True)
class Batch:
    """Training sets of equal length, one to a row."""

    y: Tensor
    inputs: Sequence[Tensor]  #: the xᵢ, then S² or log S, then the hⱼ
    used: Tensor | None  #: 1 for a case and 0 for padding, which holds harmless numbers
    count: Tensor
    lower: Tensor | None = None  #: one bound a row, or one a case
    upper: Tensor | None = None

    def to(self, dtype: torch.dtype) -> "Batch":
        arrays = {name: getattr(self, name) for name in ("y", "used", "lower", "upper")}
        cast = {name: array.to(dtype) for name, array in arrays.items() if array is not None}
        return replace(self, inputs=[x.to(dtype) for x in self.inputs], **cast)


class MeanScore:
    """An objective for `training.newton.minimise`, computed in the batch's precision."""

    def __init__(self, batch: Batch, equations: Equations, score: Score) -> None:
        self.batch, self.equations, self.score = batch, equations, score
        size, k = len(equations.names), equations.mean_terms + 1
        #: For each coefficient, whether it acts through μ (0), τ (1) or the shape (2).
        self.acts = [0] * k + [1] * (size - k - equations.has_shape) + [2] * equations.has_shape
        self.pairs = [(i, j) for i in range(size) for j in range(i, size)]
        place = {pair: 1 + size + n for n, pair in enumerate(self.pairs)}
        self.square = torch.tensor(
            [place[min(i, j), max(i, j)] for i in range(size) for j in range(size)],
            device=batch.y.device,
        )

    def __call__(self, x: Tensor, problems: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        y, size = self.batch.y, len(x)
        cells = _CACHE_BYTES // y.element_size() * torch.get_num_threads()
        cells = cells if y.device.type == "cpu" else 2**24
        height, everyone = max(1, cells // y.shape[1]), len(problems) == len(y)
        theta, sums = x.to(y.dtype)[..., None], []
        for start in range(0, len(problems), height):
            part = slice(start, start + height)
            rows = part if everyone else problems[part]
            pieces = [
                self._sums(theta[:, part], rows, slice(first, first + cells))
                for first in range(0, y.shape[1], cells)
            ]
            sums.append(pieces[0] if len(pieces) == 1 else torch.stack(pieces).sum(0))
        total = torch.cat(sums, dim=1) / self.batch.count[problems]
        return total[0], total[1 : 1 + size], total[self.square].reshape(size, size, -1)

    def _sums(self, theta: Tensor, rows: slice | Tensor, cases: slice) -> Tensor:
        """The sums over cases of the score, the gradient and the Hessian's upper triangle."""

        def pick(array: Tensor, columns: slice = cases) -> Tensor:
            if isinstance(rows, slice):
                return array[rows, columns]
            return array[:, columns].index_select(0, rows)

        batch, equations, k = self.batch, self.equations, self.equations.mean_terms
        y, inputs = pick(batch.y), [pick(array) for array in batch.inputs]
        error = y - theta[0]
        for slope, x in zip(theta[1 : k + 1], inputs, strict=False):
            error -= x * slope
        linear = (inputs[k] * theta[k + 2]).add_(theta[k + 1])
        others = [h * slope for slope, h in zip(theta[k + 3 :], inputs[k + 1 :], strict=False)]
        # A column is the derivative of μ, τ or the shape by one coefficient; None stands for 1.
        columns: list[Tensor | None] = [None, *inputs[:k]]
        if equations.log_link:
            sd = sum(others, linear).clamp_(-12, 12).exp_()
            columns += [None, *inputs[k:]]
        else:
            sd = linear.rsqrt().mul_(linear)
            if others:
                sd *= sum(others[1:], others[0]).clamp_(-12, 12).exp_()
            by_c = linear.reciprocal_().mul_(0.5)
            columns += [by_c, by_c * inputs[k], *inputs[k + 1 :]]
        columns += [None] * equations.has_shape
        lower, upper = (
            b if b is None else pick(b, cases if b.shape[1] > 1 else slice(None))
            for b in (batch.lower, batch.upper)
        )
        shape = theta[-1] if equations.has_shape else None
        value, gradient, hessian = self.score(ScoreInputs(y, error, sd, lower, upper, shape))
        if batch.used is not None:
            used = pick(batch.used)
            for term in (value, *gradient, *(entry for row in hessian for entry in row)):
                term *= used
        # τ = ½·log(c + d·S²) is itself curved in c and d.
        curved = None if equations.log_link else hessian[1][0].add(gradient[1], alpha=-2)
        contract = self._by_products if len(columns) <= _FEW else self._by_matrices
        return contract(value, gradient, hessian, curved, columns)

    def _by_products(
        self,
        value: Tensor,
        gradient: list[Tensor],
        hessian: list[list[Tensor]],
        curved: Tensor | None,
        columns: list[Tensor | None],
    ) -> Tensor:
        acts, c = self.acts, self.equations.mean_terms + 1
        sums = value.new_empty(1 + len(columns) + len(self.pairs), len(value))
        out, scratch = iter(sums), torch.empty_like(value)

        def add(term: Tensor, column: Tensor | None) -> None:
            product = term if column is None else torch.mul(term, column, out=scratch)
            torch.sum(product, dim=1, out=next(out))

        add(value, None)
        for act, column in zip(acts, columns, strict=True):
            add(gradient[act], column)
        last, left = None, value
        for i, j in self.pairs:
            both = curved is not None and c <= i and j <= c + 1
            if last != (i, acts[j], both):
                weight = curved if both else hessian[acts[i]][acts[j] - acts[i]]
                assert weight is not None
                last, left = (i, acts[j], both), _times(weight, columns[i])
            add(left, columns[j])
        return sums

    def _by_matrices(
        self,
        value: Tensor,
        gradient: list[Tensor],
        hessian: list[list[Tensor]],
        curved: Tensor | None,
        columns: list[Tensor | None],
    ) -> Tensor:
        size, c = len(columns), self.equations.mean_terms + 1
        ones = torch.ones_like(value)
        stacked = torch.stack([ones if column is None else column for column in columns], dim=1)
        spans = [slice(0, c), slice(c, size - self.equations.has_shape), slice(size - 1, size)]
        first, second = value.new_empty(len(value), size), value.new_zeros(len(value), size, size)

        def block(weight: Tensor, one: slice, other: slice) -> None:
            second[:, one, other] = stacked[:, one] @ (stacked[:, other] * weight[:, None]).mT

        for i, row in enumerate(hessian):
            first[:, spans[i]] = (stacked[:, spans[i]] @ gradient[i][..., None])[..., 0]
            for j, weight in enumerate(row, i):
                block(weight, spans[i], spans[j])
        if curved is not None:
            block(curved, slice(c, c + 2), slice(c, c + 2))
        above, across = torch.triu_indices(size, size, device=value.device)
        return torch.cat([value.sum(1, keepdim=True), first, second[:, above, across]], dim=1).T


def _times(weight: Tensor, column: Tensor | None) -> Tensor:
    return weight if column is None else weight * column
