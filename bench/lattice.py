"""The peer for S7: a mean-preserving lattice in NumPy, on grids of 32 and 64 cells, with Richardson extrapolation."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(2)


def _extrapolated(solve):
    return (4 * solve(64) - solve(32)) / 3


def _hats(cells):
    """Gauss points in each cell, in cells, and the matrix that spreads their mass over the two nearest grid points."""
    points = (np.arange(cells + 1)[:, None] + (1 + _NODES) / 2).ravel()
    return points, np.maximum(1 - np.abs(points - np.arange(cells + 1)[:, None]), 0) * np.tile(_WEIGHTS / 2, cells + 1)


def _up_to(cells):
    return np.append(np.ones(cells), 0.5)


@dataclass
class BetaStacyLattice:
    a: float
    alpha: float
    c: float
    phi: float
    theta1: float
    theta2: float

    def _masses(self, age, usage, cells):
        points, hats = _hats(cells)
        t, x = points[:, None] * age / cells, points * usage / cells
        share, y = np.minimum(x / (self.phi * t), 1 - 1e-16), (t / self.a) ** self.c
        log_age = self.alpha * np.log(y) - y - special.gammaln(self.alpha) + np.log(self.c / t)
        log_share = (self.theta1 - 1) * np.log(share) + (self.theta2 - 1) * np.log1p(-share)
        density = np.exp(log_age + log_share - special.betaln(self.theta1, self.theta2)) / (self.phi * t)
        return hats @ density @ hats.T * age * usage / cells**2

    def _renewals(self, masses):
        size, total, power = len(masses), masses.copy(), masses
        while power.sum() > 1e-9:
            power = signal.fftconvolve(power, masses)[:size, :size]
            total += power
        return total

    def renewal_function(self, age, usage):
        return _extrapolated(lambda n: _up_to(n) @ self._renewals(self._masses(age, usage, n)) @ _up_to(n))

    def policy_one(self, age, usage, price):
        """With inner limits at half the cover's, and a unit cost of 1."""

        def cost(cells):
            masses = self._masses(age, usage, 2 * cells)
            inside = self._renewals(masses[: cells + 1, : cells + 1]) * np.outer(_up_to(cells), _up_to(cells))
            last = masses + signal.fftconvolve(inside, masses)[: 2 * cells + 1, : 2 * cells + 1]
            ramp = np.minimum(2 - np.arange(2 * cells + 1) / cells, 1)
            return (1 - price) * inside.sum() + price * ramp @ last @ ramp

        return _extrapolated(cost)
