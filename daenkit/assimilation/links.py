"""Smoothing Gaussians backwards in time, in coordinates that need no inverse.

A belief with the covariance F' F stands for x = mean + u F, with u ~ N(0, I). Its link says how
the u of the belief before it depends on its own. The Rauch-Tung-Striebel recursion is then that
link applied to the smoothed u, and holds even where a forecast's covariance is singular.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from daenkit.assimilation.belief import Belief, Gaussian
from daenkit.assimilation.packing import Packable
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.smoother import Smoother
from daenkit.base.arrays import Matrix, Vector
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.factored_update import fewest_rows


@dataclass(eq=False)
class Link(Packable):
    """u_before = shift + u gain + e noise, with e ~ N(0, I)."""

    shift: Vector
    gain: Matrix
    noise: Matrix

    def back(self, mean: Vector, root: Matrix) -> tuple[Vector, Matrix]:
        """The mean and a factor of the covariance of u_before, from those of u."""
        return self.shift + mean @ self.gain, fewest_rows(np.vstack([root @ self.gain, self.noise]))


@dataclass(eq=False)
class Linked(Gaussian):
    covariance: LowRank
    link: Link | None = field(default=None, kw_only=True)

    def inflated(self, factor: float | Vector) -> Gaussian:
        """The variance that is added counts as model error, which says nothing of the past."""
        belief, link = super().inflated(factor), self.link
        if link is None or not isinstance(factor, float) or factor <= 1:
            return belief
        noise = fewest_rows(np.vstack([link.noise, math.sqrt(1 - factor**-2) * link.gain]))
        link = Link(link.shift, link.gain / factor, noise)
        return Linked(belief.mean, cast(LowRank, belief.covariance), link=link)


class BackwardSmoother(Smoother):
    """One whose analyses are `Linked` to the analysis before."""

    def kept(self, analysis: Linked) -> Linked:
        return analysis

    def smoothed(
        self, last: Linked, kept: Sequence[Linked], ages: range, problem: Problem
    ) -> Iterator[tuple[int, Belief]]:
        rank = len(last.covariance.factor)
        mean, root = np.zeros(rank), np.eye(rank)
        for age in range(1, ages.stop):
            link, earlier = kept[-age].link, kept[-age - 1]
            assert link is not None
            mean, root = link.back(mean, root)
            if age in ages:
                F = earlier.covariance.factor
                yield age, Gaussian(earlier.mean + mean @ F, LowRank(root @ F))
