import numpy as np
from numpy.testing import assert_allclose

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.problem import Window

from support import configured, observation_of, random_covariance
