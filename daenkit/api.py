"""The public names, which `import daenkit` offers. Everything else may change."""

from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import setting
from daenkit.filters.belief import Belief, Ensemble, Gaussian
from daenkit.filters.enkf import EnKF
from daenkit.filters.ensemble import EnsembleFilter
from daenkit.filters.filter import Filter
from daenkit.filters.free import Free
from daenkit.filters.kalman import EKF, KF
from daenkit.filters.prior import Prior
from daenkit.filters.problem import Problem, Window
from daenkit.filters.reduced_enkf import ReducedEnKF
from daenkit.filters.reduced_kalman import ReducedEKF, ReducedKF
from daenkit.filters.rokf import ROKF
from daenkit.linalg.covariance import Covariance, Dense, Diagonal, LowRank, LowRankPlus
from daenkit.models.grid import Grid
from daenkit.models.linear import Linear
from daenkit.models.lorenz2 import Lorenz2
from daenkit.models.lorenz96 import Lorenz96
from daenkit.models.model import Model
from daenkit.observations.network import Network
from daenkit.observations.observation import Observation
from daenkit.observations.operators import Operator, Selection, WeightedSums
from daenkit.observations.points import IndexNetwork, RandomNetwork, RegularNetwork
from daenkit.results.reader import Result, open_result
from daenkit.runner.job import run
from daenkit.subspaces.pca import PCA
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis, FittedSubspace, Subspace
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import BlowUp, assimilate
from daenkit.twin.options import Save, Skill
from daenkit.twin.truth import Truth

__all__ = [
    "Basis",
    "Belief",
    "BlowUp",
    "Covariance",
    "Dense",
    "Diagonal",
    "EKF",
    "EnKF",
    "Ensemble",
    "EnsembleFilter",
    "Experiment",
    "Filter",
    "FittedSubspace",
    "Free",
    "FreeRun",
    "Gaussian",
    "Grid",
    "IncompatibleError",
    "IndexNetwork",
    "InputError",
    "KF",
    "Linear",
    "Lorenz2",
    "Lorenz96",
    "LowRank",
    "LowRankPlus",
    "Model",
    "Network",
    "Observation",
    "Operator",
    "PCA",
    "Prior",
    "Problem",
    "ROKF",
    "RandomNetwork",
    "ReducedEKF",
    "ReducedEnKF",
    "ReducedKF",
    "RegularNetwork",
    "Result",
    "Save",
    "Selection",
    "Skill",
    "Subspace",
    "Truth",
    "WeightedSums",
    "Window",
    "assimilate",
    "open_result",
    "run",
    "setting",
]
