"""Principal components of snapshots (Solonen et al., section 4.1)."""

import numpy as np

from daenkit.base.errors import IncompatibleError
from daenkit.base.streams import Purpose, stream
from daenkit.linalg.svd import leading_svd
from daenkit.models.model import Model
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis, FittedSubspace


class PCA(FittedSubspace):
    """The eigenvectors of the snapshots' covariance (eq. 32), which is never formed."""

    name = "pca"

    def check(self, model: Model) -> None:
        super().check(model)
        if self.energy is None and isinstance(self.snapshots, int) and self.r >= self.snapshots:
            raise IncompatibleError(
                f"r={self.r} exceeds the rank {self.snapshots - 1} of "
                f"subspace.snapshots={self.snapshots}. Lower r or take more snapshots."
            )

    def leading(self, run: FreeRun, count: int) -> Basis:
        states = self.sample(run)
        noise = np.finfo(float).eps * np.linalg.norm(states)
        mean = states.mean(axis=0)
        states -= mean
        total = float(np.vdot(states, states))
        count = min(count, len(states) - 1)
        values, vectors = leading_svd(states, count, stream(0, Purpose.SNAPSHOTS, repeat=1))
        real = values > 4 * noise
        if not real.any():
            raise IncompatibleError(
                f"the snapshots of {run.model} do not vary, so they have no principal components. "
                "Choose subspace=laplace."
            )
        degrees = len(states) - 1
        return Basis(vectors[real], values[real] ** 2 / degrees, total / degrees, mean)
