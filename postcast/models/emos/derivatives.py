"""A case's score with its first and second derivatives in the mean μ and in τ = log sd.

The normal and logistic families are written out, since they are the fast path. A score there is
s·G(z, l), for a scale s, z = (y − μ)/s and a lower bound l in the same units, so the derivatives
in μ and τ follow from those in z and l. Every other score is differentiated by autograd.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from postcast.distributions.families import family_class
from postcast.distributions.standard import INV_SQRT_PI, LOG_SQRT_2PI, LOGISTIC, NORMAL, SQRT2
from postcast.models.emos.family import FAMILIES, parameters

_SQRT_2_OVER_PI = SQRT2 * INV_SQRT_PI


class ScoreInputs(NamedTuple):
    """What a score depends on. `lower`, `upper` and `shape` have one value a problem."""

    y: Tensor
    error: Tensor  #: y − μ
    sd: Tensor
    lower: Tensor | None
    upper: Tensor | None
    shape: Tensor | None


#: The score, its gradient in (μ, τ[, shape]), and the rows of its Hessian's upper triangle.
Derivatives = tuple[Tensor, list[Tensor], list[list[Tensor]]]
Score = Callable[[ScoreInputs], Derivatives]


def choose(family: str, loss: str, lower: bool, upper: bool) -> tuple[Score, bool]:
    """The score's derivatives, and whether they are accurate in single precision."""
    kind, _, law = family.rpartition("-")
    if family == "log-normal" or law not in ("normal", "logistic") or upper:
        return partial(_by_autograd, family, loss), False
    kind, normal = kind if lower else "", law == "normal"
    if loss == "log":
        return partial(_log_score, normal, kind), False
    if kind == "truncated":
        return partial(_truncated_crps, normal), True
    if kind == "censored":
        return partial(_censored_crps, normal), True
    return (_normal_crps if normal else _logistic_crps), True


def _normal_crps(cases: ScoreInputs) -> Derivatives:
    half = torch.div(cases.error, cases.sd).mul_(-1 / SQRT2)
    slope = half.erf()
    density = _gauss(half).mul_(_SQRT_2_OVER_PI)
    by_scale = (density - INV_SQRT_PI).mul_(cases.sd)
    cross = half.mul_(density).mul_(-SQRT2)
    hessian = [[density.div_(cases.sd), cross], [torch.addcmul(by_scale, cross, cases.error)]]
    return torch.addcmul(by_scale, cases.error, slope, value=-1), [slope, by_scale], hessian


def _gauss(x: Tensor) -> Tensor:
    """exp(−x²), kept clear of subnormal numbers, which are very slow."""
    return (x * x).clamp_(max=30 if x.dtype == torch.float32 else 200).neg_().exp_()


def _in_scales(normal: bool, cases: ScoreInputs) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The scale, z and l, and how far the observation lies below the bound."""
    assert cases.lower is not None
    scale = cases.sd if normal else cases.sd / LOGISTIC.std
    above = cases.y - cases.lower
    low = (cases.error - above).div_(scale)
    return scale, torch.addcdiv(low, above.clamp(min=0), scale), low, above.clamp_(max=0).neg_()


def _homogeneous(
    scale: Tensor, value: Tensor, slope: Tensor, moment: Tensor, curves: tuple[Tensor, ...]
) -> Derivatives:
    """From G, ΣGᵢ, ΣtᵢGᵢ and (ΣGᵢⱼ, ΣtᵢGᵢⱼ, ΣtᵢtⱼGᵢⱼ), summed over t = (z, l)."""
    by_scale = (value - moment).mul_(scale)
    hessian = [[curves[0] / scale, curves[1]], [torch.addcmul(by_scale, curves[2], scale)]]
    return value * scale, [-slope, by_scale], hessian


def _logistic(t: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """F, f and ∫ F up to t."""
    limit = 30 if t.dtype == torch.float32 else 200
    cdf = t.clamp(-limit, limit).sigmoid_()
    larger = (cdf - 0.5).abs_().add_(0.5)
    return cdf, torch.addcmul(cdf, cdf, cdf, value=-1), t.clamp(min=0).sub_(larger.log_())


def _plain(normal: bool, z: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The standard CRPS and its two derivatives."""
    if normal:
        half = z / SQRT2
        slope, curve = half.erf(), _gauss(half).mul_(_SQRT_2_OVER_PI)
        return torch.addcmul(curve, z, slope).sub_(INV_SQRT_PI), slope, curve
    cdf, density, integral = _logistic(z)
    return integral.mul_(2).sub_(z).sub_(1), cdf.mul_(2).sub_(1), density.mul_(2)


def _logistic_crps(cases: ScoreInputs) -> Derivatives:
    scale = cases.sd / LOGISTIC.std
    z = cases.error / scale
    value, slope, curve = _plain(False, z)
    cross = curve * z
    return _homogeneous(scale, value, slope, slope * z, (curve, cross, cross * z))


def _censored_crps(normal: bool, cases: ScoreInputs) -> Derivatives:
    """G = the uncensored CRPS at z, less ∫ F² up to l."""
    scale, z, low, below = _in_scales(normal, cases)
    value, slope, curve = _plain(normal, z)
    if normal:
        half = low / SQRT2
        cdf, density = half.erf().add_(1).mul_(0.5), _gauss(half).mul_(_SQRT_2_OVER_PI / 2)
        squared, bend = cdf * cdf, density.mul_(cdf).mul_(2)
        lost = torch.addcmul(bend, low, squared).sub_(low.erf().add_(1), alpha=INV_SQRT_PI / 2)
    else:
        cdf, density, integral = _logistic(low)
        squared, bend, lost = cdf * cdf, density.mul_(cdf).mul_(2), integral.sub_(cdf)
    at_z, at_low = curve * z, bend * low
    moment = (slope * z).addcmul_(squared, low, value=-1)
    curves = (curve.sub_(bend), at_z - at_low, (at_z * z).addcmul_(at_low, low, value=-1))
    score, gradient, hessian = _homogeneous(
        scale, value.sub_(lost), slope.sub_(squared), moment, curves
    )
    return score.add_(below), gradient, hessian


def _tail_terms(normal: bool, z: Tensor, low: Tensor) -> tuple[Tensor, ...]:
    """r = S(z)/S(l), f(z)/S(l), r·m(z), m(l), n(l), the hazard at l and its slope."""
    if normal:
        half_z, half_low = z / SQRT2, low / SQRT2
        inverse = half_low.erfc().reciprocal_()
        ratio = half_z.erfc().mul_(inverse)
        density, hazard = (
            _gauss(t).mul_(inverse).mul_(_SQRT_2_OVER_PI) for t in (half_z, half_low)
        )
        excess, m = torch.addcmul(density, z, ratio, value=-1), hazard - low
        n = (hazard + m).addcmul_(low.erfc().mul_(inverse), inverse, value=-2 * INV_SQRT_PI)
    else:
        (at_z, density, excess), (at_low, _, m) = _logistic(-z), _logistic(-low)
        ratio, density, excess, m = (part / at_low for part in (at_z, density, excess, m))
        n, hazard = (m - 1).div_(at_low), 1 - at_low
    terms = (ratio, density, excess, m, n, hazard)
    limit = 3 if z.dtype == torch.float32 else 6  # further out, these quotients lose their digits
    if low.max() > limit:
        far, law = (low > limit).nonzero(as_tuple=True), NORMAL if normal else LOGISTIC
        z, low = z[far], low[far]
        log_mass = law.log_cdf(-low)
        share = (law.log_cdf(-z) - log_mass).exp()
        at = [(law.log_density(t) - log_mass).exp() for t in (z, low)]
        exact = (share, at[0], share * law.tail(z)[0], *law.tail(low), at[1])
        for term, values in zip(terms, exact, strict=True):
            term[far] = values
    return *terms, hazard * (m if normal else 1 - hazard)


def _truncated_crps(normal: bool, cases: ScoreInputs) -> Derivatives:
    """G = z − l − 2·(m(l) − r·m(z)) + n(l), with m′ = λm − 1 and n′ = 2λn − 1 for the hazard λ."""
    scale, z, low, below = _in_scales(normal, cases)
    ratio, density, excess, m, n, hazard, hazard_slope = _tail_terms(normal, z, low)
    rest = excess.sub_(m).add_(n)
    value = (z - low).add_(rest, alpha=2).sub_(n)
    by_z, by_low = 1 - 2 * ratio, (hazard * rest).mul_(2)
    zz, zl = density.mul_(2), ratio.mul_(hazard).mul_(-2)
    ll = (hazard_slope * rest).addcmul_(hazard * hazard, n.add_(rest)).mul_(2)
    row_z, row_low = (zz * z).addcmul_(zl, low), (zl * z).addcmul_(ll, low)
    curves = (zz.add_(ll).add_(zl, alpha=2), row_z + row_low, (row_z * z).addcmul_(row_low, low))
    moment = (by_z * z).addcmul_(by_low, low)
    score, gradient, hessian = _homogeneous(scale, value, by_z.add_(by_low), moment, curves)
    return score.add_(below), gradient, hessian


def _log_score(normal: bool, kind: str, cases: ScoreInputs) -> Derivatives:
    scale = cases.sd if normal else cases.sd / LOGISTIC.std
    z = cases.error / scale
    if normal:
        value, slope, curve = (z * z).mul_(0.5).add_(LOG_SQRT_2PI), z, torch.ones_like(z)
    else:
        value, slope, curve = _plain(False, z)
        value += 1
    terms = _through(z, scale, value.add_(scale.log()), slope, curve)
    terms[2] += 1
    if kind == "censored":
        assert cases.lower is not None
        dry = (cases.y <= cases.lower).nonzero(as_tuple=True)
        on_bound = _log_cdf(normal, -1, z[dry], scale[dry])
        for term, values in zip(terms, on_bound, strict=True):
            term[dry] = -values
    elif kind == "truncated":
        mass = _log_cdf(normal, 1, _in_scales(normal, cases)[2], scale)
        terms = [term.add_(more) for term, more in zip(terms, mass, strict=True)]
    return terms[0], terms[1:3], [terms[3:5], terms[5:]]


def _log_cdf(normal: bool, side: int, t: Tensor, scale: Tensor) -> list[Tensor]:
    """The terms of log S(side·t)."""
    u = side * t
    if normal:
        value = (u / SQRT2).erfc_().mul_(0.5).log_()
        if u.numel() and u.max() > 25:
            value = NORMAL.log_cdf(-u)
        hazard = (NORMAL.log_density(u) - value).clamp_(min=-200).exp_()
        return _through(t, scale, value, -side * hazard, hazard * (u - hazard))
    hazard, density, integral = _logistic(u)
    return _through(t, scale, -integral, -side * hazard, -density)


def _through(t: Tensor, scale: Tensor, value: Tensor, slope: Tensor, curve: Tensor) -> list[Tensor]:
    """A function of t = (constant − μ)/scale: itself, then by μ, τ, μμ, μτ and ττ."""
    mixed = torch.addcmul(slope, curve, t)
    return [value, -slope / scale, -slope * t, curve / (scale * scale), mixed / scale, mixed * t]


def _by_autograd(family: str, loss: str, cases: ScoreInputs) -> Derivatives:
    point = [cases.y - cases.error, cases.sd.log()]
    if cases.shape is not None:
        point.append(cases.shape.expand_as(cases.y))
    limits = {"lower": (cases.lower, -math.inf), "upper": (cases.upper, math.inf)}
    bounds = {n: limits[n][limits[n][0] is None] for n in FAMILIES[family].bounds}
    with torch.inference_mode(False), torch.enable_grad():
        mean, log_sd, *shape = point = [part.clone().requires_grad_() for part in point]
        distribution = family_class(family)(
            **parameters(family, mean, log_sd.exp(), *shape), **bounds
        )
        value = distribution.crps(cases.y) if loss == "crps" else distribution.log_score(cases.y)
        gradient = torch.autograd.grad(value.sum(), point, create_graph=True)
        hessian = [
            list(torch.autograd.grad(part.sum(), point[i:], retain_graph=True))
            for i, part in enumerate(gradient)
        ]
    return value.detach(), [part.detach() for part in gradient], hessian
