"""The ensemble Kalman filter with the LBFGS sampler (Bardsley et al., Algorithm 7)."""

from daenkit.assimilation.variational import KrylovEnKF
from daenkit.base.arrays import Generator, Vector
from daenkit.linalg.iterative import Product, Sampled
from daenkit.linalg.lbfgs import InverseHessian, lbfgs_sampler


class LBFGSEnKF(KrylovEnKF):
    """Members come from N(x, B), for the LBFGS inverse Hessian B, which has full rank."""

    name = "lbfgs_enkf"

    def minimise(self, hessian: Product, b: Vector, rng: Generator) -> Sampled[InverseHessian]:
        return lbfgs_sampler(hessian, b, self.N_ens, rng, self.tolerance, self.max_iterations)

    def stored_states(self) -> int:
        return 4 * self.N_ens + 4 * self.max_iterations
