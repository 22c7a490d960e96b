"""The differentiable parts of postcast, for a PyTorch training loop of your own."""

from postcast.distributions.base import Distribution
from postcast.distributions.categorical import Categorical
from postcast.distributions.censored import CensoredLogistic, CensoredNormal
from postcast.distributions.circular import WrappedNormal
from postcast.distributions.ensemble import Ensemble, Point
from postcast.distributions.gamma import BernoulliGamma
from postcast.distributions.gev import GEV, CensoredGEV, Gumbel
from postcast.distributions.lognormal import LogNormal
from postcast.distributions.mixture import Mixture
from postcast.distributions.quantiles import Quantiles
from postcast.distributions.squared import Squared
from postcast.distributions.symmetric import Logistic, Normal
from postcast.distributions.truncated import TruncatedLogistic, TruncatedNormal
from postcast.models.case_tensors import CaseTensors
from postcast.models.downscaling.mlp import Perceptrons as MLP
from postcast.models.downscaling.rbf import RadialBasisNetwork as RBF
from postcast.models.drn.model import Calibration as DRN
from postcast.models.emos.module import EMOSModule as EMOS
from postcast.training.losses import crps_loss

__all__ = [
    "DRN",
    "EMOS",
    "GEV",
    "MLP",
    "RBF",
    "BernoulliGamma",
    "CaseTensors",
    "Categorical",
    "CensoredGEV",
    "CensoredLogistic",
    "CensoredNormal",
    "Distribution",
    "Ensemble",
    "Gumbel",
    "LogNormal",
    "Logistic",
    "Mixture",
    "Normal",
    "Point",
    "Quantiles",
    "Squared",
    "TruncatedLogistic",
    "TruncatedNormal",
    "WrappedNormal",
    "crps_loss",
]
