"""The public names, which `import daenkit` offers. Everything else may change."""

from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import setting
from daenkit.filters.belief import Belief, Ensemble, Gaussian
from daenkit.filters.cg_enkf import CGEnKF
from daenkit.filters.cg_vkf import CGVKF
from daenkit.filters.climatology import Climatology
from daenkit.filters.coffee import COFFEE
from daenkit.filters.denkf import DEnKF
from daenkit.filters.eakf import EAKF
from daenkit.filters.enkf import EnKF
from daenkit.filters.ensemble import EnsembleFilter
from daenkit.filters.ensqrt import EnSqrt
from daenkit.filters.etkf import ETKF
from daenkit.filters.filter import Filter
from daenkit.filters.free import Free
from daenkit.filters.kalman import EKF, KF
from daenkit.filters.lbfgs_enkf import LBFGSEnKF
from daenkit.filters.letkf import LETKF
from daenkit.filters.poenkf import POEnKF
from daenkit.filters.prior import Prior
from daenkit.filters.problem import Problem, Window
from daenkit.filters.reduced_enkf import ReducedEnKF
from daenkit.filters.reduced_kalman import ReducedEKF, ReducedKF
from daenkit.filters.reduced_ukf import ReducedUKF
from daenkit.filters.rokf import ROKF
from daenkit.filters.rrsqrt import RRSQRT
from daenkit.filters.spectral_enkf import SpectralEnKF
from daenkit.filters.static import static_inversion
from daenkit.filters.var3d import Var3D
from daenkit.linalg.cg import cg_sampler
from daenkit.linalg.covariance import Covariance, Dense, Diagonal, LowRank, LowRankPlus
from daenkit.models.advection import Advection
from daenkit.models.custom import Custom
from daenkit.models.grid import Grid
from daenkit.models.heat import Heat
from daenkit.models.ks import KuramotoSivashinsky
from daenkit.models.linear import Linear
from daenkit.models.lorenz2 import Lorenz2
from daenkit.models.lorenz63 import Lorenz63
from daenkit.models.lorenz96 import Lorenz96
from daenkit.models.model import Model
from daenkit.models.qg import QG
from daenkit.observations.clustered import ClusteredNetwork
from daenkit.observations.file import FileNetwork
from daenkit.observations.network import Network
from daenkit.observations.observation import Observation
from daenkit.observations.operators import Operator, Selection, WeightedSums
from daenkit.observations.points import IndexNetwork, RandomNetwork, RegularNetwork
from daenkit.observations.sensors import SensorNetwork
from daenkit.results.reader import Result, open_result
from daenkit.results.search import find_results
from daenkit.runner.job import run
from daenkit.subspaces.file import FileSubspace
from daenkit.subspaces.gmrf import GMRF
from daenkit.subspaces.gp import GP
from daenkit.subspaces.laplace import Laplace
from daenkit.subspaces.pca import PCA
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis, FittedSubspace, Subspace
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import BlowUp, assimilate
from daenkit.twin.options import Save, Skill
from daenkit.twin.truth import Truth

__all__ = [
    "Advection",
    "Basis",
    "Belief",
    "BlowUp",
    "CGEnKF",
    "CGVKF",
    "COFFEE",
    "Climatology",
    "ClusteredNetwork",
    "Covariance",
    "Custom",
    "DEnKF",
    "Dense",
    "Diagonal",
    "EAKF",
    "EKF",
    "ETKF",
    "EnKF",
    "EnSqrt",
    "Ensemble",
    "EnsembleFilter",
    "Experiment",
    "FileNetwork",
    "FileSubspace",
    "Filter",
    "FittedSubspace",
    "Free",
    "FreeRun",
    "GMRF",
    "GP",
    "Gaussian",
    "Grid",
    "Heat",
    "IncompatibleError",
    "IndexNetwork",
    "InputError",
    "KF",
    "KuramotoSivashinsky",
    "LBFGSEnKF",
    "LETKF",
    "Laplace",
    "Linear",
    "Lorenz2",
    "Lorenz63",
    "Lorenz96",
    "LowRank",
    "LowRankPlus",
    "Model",
    "Network",
    "Observation",
    "Operator",
    "PCA",
    "POEnKF",
    "Prior",
    "Problem",
    "QG",
    "ROKF",
    "RRSQRT",
    "RandomNetwork",
    "ReducedEKF",
    "ReducedEnKF",
    "ReducedKF",
    "ReducedUKF",
    "RegularNetwork",
    "Result",
    "Save",
    "Selection",
    "SensorNetwork",
    "Skill",
    "SpectralEnKF",
    "Subspace",
    "Truth",
    "Var3D",
    "WeightedSums",
    "Window",
    "assimilate",
    "cg_sampler",
    "find_results",
    "open_result",
    "run",
    "setting",
    "static_inversion",
]
