"""The ensemble Kalman filter with the CG sampler (Bardsley et al., Algorithm 3)."""

from daenkit.assimilation.variational import ConjugateFilter, KrylovEnKF
from daenkit.base.arrays import Generator, Vector
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.iterative import Product, Sampled


class CGEnKF(KrylovEnKF, ConjugateFilter):
    """Members come from N(x, P D^-1 P'), for the CG directions P and D = P' A P."""

    name = "cg_enkf"

    def minimise(self, hessian: Product, b: Vector, rng: Generator) -> Sampled[LowRank]:
        return self._conjugate(hessian, b, self.N_ens, rng)

    def stored_states(self) -> int:
        return 4 * self.N_ens + 3 * self.max_iterations
