"""Principal components of snapshots (Solonen et al., section 4.1)."""

import dataclasses

import numpy as np

from daenkit.base.arrays import Matrix
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.base.streams import Purpose, stream
from daenkit.linalg.svd import leading_svd
from daenkit.models.model import Model
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis, FittedSubspace

_TRANSIENT_SNAPSHOTS = 1200


class PCA(FittedSubspace):
    """The eigenvectors of the snapshots' covariance (eq. 32), which is never formed."""

    name = "pca"

    snapshots: int | str | None = setting(  # type: ignore[assignment]
        None,
        "How many snapshots to take from the forecast model, or a file (snapshot, state). "
        "null takes as many as the model's climate needs: 1,200, or 3,000 for qg.",
        at_least=2,
        file=True,
    )

    def check(self, model: Model) -> None:
        if self.snapshots is None:
            self._counted_for(model).check(model)
            return
        super().check(model)
        if self.energy is None and isinstance(self.snapshots, int) and self.r >= self.snapshots:
            raise IncompatibleError(
                f"r={self.r} exceeds the rank {self.snapshots - 1} of "
                f"subspace.snapshots={self.snapshots}. Lower r or take more snapshots."
            )

    def sample(self, run: FreeRun) -> Matrix:
        if self.snapshots is None:
            return self._counted_for(run.model).sample(run)
        return super().sample(run)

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
                "Give a basis with subspace=file, or choose filter=enkf."
            )
        degrees = len(states) - 1
        return Basis(vectors[real], values[real] ** 2 / degrees, total / degrees, mean)

    def _counted_for(self, model: Model) -> "PCA":
        return dataclasses.replace(self, snapshots=model.climate_cycles or _TRANSIENT_SNAPSHOTS)
