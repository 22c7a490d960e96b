"""The self-organising map and its batch training (Gutiérrez et al. 2004, eqs. 5.26 and 5.27)."""

import torch
from torch import Tensor, nn

_BLOCK = 2**17  # distances at a time, to stay in the cache


def positions(rows: int, columns: int) -> Tensor:
    """The (row, column) of each node, in reading order."""
    return torch.cartesian_prod(torch.arange(rows), torch.arange(columns)).double()


class Lattice(nn.Module):
    """Prototypes (node, component) that compete: the output is each pattern's winning node."""

    prototypes: Tensor

    def __init__(self, prototypes: Tensor) -> None:
        super().__init__()
        self.register_buffer("prototypes", prototypes)

    def forward(self, patterns: Tensor) -> Tensor:
        return self.closeness(patterns).argmax(-1)

    def closeness(self, patterns: Tensor) -> Tensor:
        """−½·|pattern − prototype|², apart from a term that is the same for all nodes."""
        return torch.addmm(-(self.prototypes**2).sum(1) / 2, patterns, self.prototypes.T)

    def winners(self, patterns: Tensor) -> Tensor:
        """As `forward`, in blocks, and by NumPy's argmax, which is several times faster."""
        if patterns.device.type != "cpu":
            return self(patterns)
        blocks = patterns.split(max(1, _BLOCK // len(self.prototypes)))
        return torch.cat([torch.from_numpy(self.closeness(b).numpy().argmax(1)) for b in blocks])


def organise(
    patterns: Tensor,
    shape: tuple[int, int],
    radius: float | None = None,
    final_radius: float = 0.0,
    epochs: int = 30,
    seed: int = 0,
) -> Lattice:
    """Move each prototype to the mean of all patterns, weighted by exp(−r/s).

    r is the distance on the lattice to a pattern's winner, and s falls linearly from `radius`
    to `final_radius`. With a radius of zero this is the plain competitive network.
    """
    radius = max(max(shape) / 8, 0.5, final_radius) if radius is None else radius
    origin, places = patterns.mean(0), positions(*shape).to(patterns.device)
    x = (patterns - origin).float()
    lattice = Lattice(_on_plane(x, places) if radius else _drawn(x, len(places), seed))
    apart, columns = torch.cdist(places, places).float(), x.T.contiguous()
    for s in torch.linspace(radius, final_radius, epochs).tolist():
        winners = lattice.winners(x)
        hits = torch.bincount(winners, minlength=len(places)).float()
        sums = x.new_zeros(len(columns), len(places))
        sums.scatter_add_(1, winners.expand_as(columns), columns)
        # Cutting the kernel off keeps slow denormal numbers out of the products.
        kernel = torch.where(apart > 30 * s, 0, torch.exp(-apart / max(s, 1e-9)))
        kernel.fill_diagonal_(1.0)
        weight = (kernel @ hits)[:, None]
        lattice.prototypes = torch.where(weight > 0, kernel @ sums.T / weight, lattice.prototypes)
    return Lattice(lattice.prototypes.to(patterns.dtype) + origin)


def _on_plane(x: Tensor, places: Tensor) -> Tensor:
    """A lattice laid on the two leading principal axes, which starts free of twists."""
    variance, axes = (part.flip(-1)[..., :2] for part in torch.linalg.eigh(x.T @ x / len(x)))
    axes = axes * axes.gather(0, axes.abs().argmax(0, keepdim=True)).sign()
    if len(variance) == 1:
        return torch.linspace(-1.7, 1.7, len(places)).to(x)[:, None] * variance.sqrt()
    centred = (places - places.mean(0)).float()
    spread = centred.std(0, correction=0)
    longest = spread.argsort(descending=True, stable=True)
    return (centred / spread.clamp(min=1e-6))[:, longest] * variance.clamp(min=0).sqrt() @ axes.T


def _drawn(x: Tensor, count: int, seed: int) -> Tensor:
    """Patterns drawn far from each other, as k-means++ does."""
    from sklearn.cluster import kmeans_plusplus

    rows = kmeans_plusplus(x.numpy(force=True), min(count, len(x)), random_state=seed)[1]
    return x[torch.from_numpy(rows)[torch.arange(count) % len(rows)]]


def map_errors(lattice: Lattice, patterns: Tensor, shape: tuple[int, int]) -> tuple[float, float]:
    """The quantisation error and the topographic error.

    The first is the mean distance to the winner. The second is the share of patterns whose two
    nearest nodes do not touch, not even at a corner.
    """
    best = lattice.closeness(patterns).topk(min(2, len(lattice.prototypes))).indices
    places = positions(*shape).to(patterns.device)[best]
    torn = (places[:, 0] - places[:, -1]).abs().amax(1) > 1
    distance = (patterns - lattice.prototypes[best[:, 0]]).norm(dim=1)
    return distance.mean().item(), torn.double().mean().item()
