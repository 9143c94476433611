"""One weighted, robust fit of the correction to all matches.

Each order of the polynomial has a prior of zero mean, whose size the evidence chooses. So a term that the
matches do not demand stays near zero, which keeps the correction tame far from them, and the predicted error
still allows for it. Coast matches share errors: one offset, a bias towards the darker side, and a regional
part. That is why hundreds of them weigh no more than a few well-known objects.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.special import logsumexp

from georef.core.arrays import Bools, Floats, lengths, solve_2x2
from georef.radar.matching.matches import Matches
from georef.radar.sensor.correction import TERM_ORDERS, Correction

# Standard errors that each order may have, with their prior odds. The shift is in metres; the others are
# shares of the half size of the scene, reached at its edge.
_SHIFTS_FROM_ORBIT = {10.0: 0.9, 100.0: 0.04, 1000.0: 0.03, 8000.0: 0.03}
_SHIFTS_FROM_TIE_POINTS = {100.0: 0.2, 1000.0: 0.3, 8000.0: 0.5}
_HIGHER_ORDERS = (
    {3e-5: 0.2, 4e-4: 0.25, 2e-3: 0.3, 6e-3: 0.15, 2e-2: 0.1},
    {0.0: 0.3, 1e-4: 0.15, 4e-4: 0.2, 1.5e-3: 0.25, 5e-3: 0.1},
    {0.0: 0.5, 1e-4: 0.25, 4e-4: 0.2, 1.5e-3: 0.05},
)
_RISING_ODDS = 0.03  # the odds of an order that is larger than the one below it
_BROAD = (8000.0, 8e-3, 2e-3, 3e-4)

_COAST_OFFSET = (60.0, 0.3)  # metres and matched pixels, added in quadrature
_COAST_GROWTH = 0.4  # matched pixels
_REGION_METRES = 15_000.0
_UNSTATED_METRES, _UNSTATED_SHARED_METRES = 12.0, 50.0
# How much noisier than stated things may be, with the prior odds. The regional part is in matched pixels.
_NOISE = {
    "coast": {1.0: 0.5, 1.6: 0.3, 2.5: 0.2},
    "region": {0.2: 0.35, 0.08: 0.3, 0.5: 0.25, 1.2: 0.1},
    "stated": {1.0: 0.95, 3.0: 0.04, 8.0: 0.01},
    "unstated": {4.0: 0.3, 1.0: 0.25, 2.0: 0.25, 8.0: 0.2},
}
_DOUBTFUL, _OUTLIER = 6.0, 16.0  # squared standard errors
_Noise = dict[str, float]  # one choice for each key of _NOISE


@dataclass(frozen=True)
class AdjustmentConfig:
    """Settings of the fit. The coast was matched in pixels of `coast_looks` times the scene's own."""

    start: Correction
    pixel_metres: float
    has_orbit: bool
    order: int | None = None
    coast_looks: int = 1

    @property
    def coast_offset(self) -> float:
        """The standard error, in pixels, of the shoreline as a whole."""
        return float(np.hypot(_COAST_OFFSET[0] / self.pixel_metres, _COAST_OFFSET[1] * self.coast_looks))

    def object_sigma(self, sigma: Floats, stated: float = 1.0, unstated: float = 4.0) -> Floats:
        """Return the standard errors of the objects' own coordinates, in pixels."""
        return np.where(np.isnan(sigma), unstated * _UNSTATED_METRES / self.pixel_metres, stated * sigma)

    def prior_sigmas(self, sizes: tuple[float, ...] | Floats) -> Floats:
        """Return the (20,) prior standard errors of the coefficients in pixels, from each order's size."""
        per_order = np.array([sizes[0] / self.pixel_metres, *np.multiply(sizes[1:], self.start.half_size)])
        return np.repeat(per_order[TERM_ORDERS], 2)

    def broad_prior(self) -> Correction:
        return replace(self.start, covariance=np.diag(self.prior_sigmas(_BROAD) ** 2))


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A fitted correction. `broad` is the same fit under a wide prior, for searching.

    `left_out` is where each match was seen, minus where all the others predict it.
    """

    correction: Correction
    broad: Correction
    matches: Matches
    inliers: Bools
    left_out: Floats

    def residuals(self) -> Floats:
        """Return the seen minus the fitted positions, in pixels."""
        return self.measured(self.matches.seen - self.correction.apply(self.matches.expected))

    def measured(self, differences: Floats) -> Floats:
        """Remove from each difference the direction that its match does not constrain."""
        variances, directions = np.linalg.eigh(self.matches.covariance)
        along = np.einsum("nij,ni->nj", directions, differences)
        measured = variances < 1e4 * variances[:, :1]
        return np.asarray(np.einsum("nij,nj->ni", directions, along * measured))


def adjust(matches: Matches, config: AdjustmentConfig) -> Adjustment:
    """Fit the correction. Matches that disagree with the rest lose weight, and in the end are left out."""
    system = _LeastSquares(matches, config)
    noise = {name: next(iter(options)) for name, options in _NOISE.items()}
    extra_variance: Floats = np.zeros(len(matches))  # added to a doubtful match's own, in pixels²
    for step in range(5):
        errors, scores, variances = system.leave_one_out(noise, extra_variance)
        extra_variance = np.maximum(scores / _DOUBTFUL - 1, 0) * variances * (1 + step)
        if step in (1, 3):
            noise = system.best_noise(noise, extra_variance)
    inliers = scores < _OUTLIER
    covariance = system.covariance(noise, np.where(inliers, extra_variance / 5, 1e6))
    _, means, covariances = system.solve(covariance, config.prior_sigmas(_BROAD)[None])
    broad = replace(config.start, coefficients=means[0], covariance=covariances[0])
    return Adjustment(system.correction(covariance), broad, matches, inliers, errors)


class _LeastSquares:
    def __init__(self, matches: Matches, config: AdjustmentConfig) -> None:
        self.matches, self.config = matches, config
        self.design = config.start.design(matches.expected).reshape(2 * len(matches), -1)
        self.shifts = (matches.seen - matches.expected).ravel()
        coast = np.outer(matches.is_coast, matches.is_coast)
        distance = lengths(matches.expected[:, None] - matches.expected) * config.pixel_metres
        correlation = coast * np.exp(-distance / _REGION_METRES)
        self._regional = np.kron(correlation, np.eye(2)) * config.coast_looks**2
        growth = matches.growth.ravel() * _COAST_GROWTH
        self._shared = np.kron(coast * config.coast_offset**2, np.eye(2)) + np.outer(growth, growth)
        # Only an orbit says that the columns run away from the radar.
        leaning = np.diag([1.0, float(not config.has_orbit)])
        self._shared += np.kron(np.outer(matches.lean, matches.lean), leaning)
        self._priors, self._log_odds = _priors(config)
        self._index = np.arange(len(matches))

    def own_noise(self, noise: _Noise) -> Floats:
        matches = self.matches
        sigma = self.config.object_sigma(matches.sigma, noise["stated"], noise["unstated"])
        objects = matches.covariance + sigma[:, None, None] ** 2 * np.eye(2)
        return np.where(matches.is_coast[:, None, None], matches.covariance * noise["coast"] ** 2, objects)

    def covariance(self, noise: _Noise, extra_variance: Floats) -> Floats:
        covariance: Floats = self._shared + self._regional * noise["region"] ** 2
        own = self.own_noise(noise) + extra_variance[:, None, None] * np.eye(2)
        self.blocks(covariance)[self._index, :, self._index] += own
        return covariance

    def blocks(self, matrix: Floats) -> Floats:
        return matrix.reshape(len(self._index), 2, -1, 2)

    def solve(self, covariance: Floats, priors: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Return for each prior the log of its posterior odds, and the coefficients' mean and covariance."""
        sigmas = self._priors if priors is None else priors
        evidence, means, normal = self._fit(covariance, sigmas)
        odds = evidence + (self._log_odds if priors is None else 0)
        return odds, means, sigmas[:, :, None] * np.linalg.inv(normal) * sigmas[:, None, :]

    def odds(self, covariance: Floats) -> Floats:
        return self._fit(covariance, self._priors)[0] + self._log_odds

    def _fit(self, covariance: Floats, sigmas: Floats) -> tuple[Floats, Floats, Floats]:
        """Return for each prior the log of the evidence, the coefficients' mean, and the normal matrix."""
        root = cho_factor(covariance.T, lower=True, check_finite=False)[0]
        equations = np.column_stack([self.design, self.shifts])
        whitened = solve_triangular(root, equations, lower=True, check_finite=False)
        # In units of the prior's own sigmas, which keeps terms with a sigma of zero harmless.
        products = whitened.T @ whitened
        normal = sigmas[:, :, None] * products[:-1, :-1] * sigmas[:, None, :] + np.eye(sigmas.shape[1])
        means = np.linalg.solve(normal, (sigmas * products[:-1, -1])[..., None])[..., 0]
        misses = whitened[:, -1] - (means * sigmas) @ whitened[:, :-1].T
        squares = (misses**2).sum(axis=1) + (means**2).sum(axis=1)
        evidence = -(squares + np.linalg.slogdet(normal)[1]) / 2 - np.log(root.diagonal()).sum()
        return evidence, means * sigmas, normal

    def leave_one_out(self, noise: _Noise, extra_variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each match's leave-one-out error in pixels, its chi-square, and its least variance."""
        covariance = self.covariance(noise, extra_variance)
        odds = self.odds(covariance)
        variances = np.exp(odds - logsumexp(odds)) @ self._priors**2
        covariance += (self.design * variances) @ self.design.T
        factor = cho_factor(covariance, check_finite=False)
        precision = cho_solve(factor, np.eye(len(covariance)), check_finite=False)
        own = self.blocks(precision)[self._index, :, self._index]
        errors = solve_2x2(own, (precision @ self.shifts).reshape(-1, 2))
        spread = np.linalg.inv(own) - extra_variance[:, None, None] * np.eye(2)
        scores = (errors * solve_2x2(spread, errors)).sum(axis=1)
        return errors, scores, np.linalg.eigvalsh(spread)[:, 0]

    def best_noise(self, noise: _Noise, extra_variance: Floats) -> _Noise:
        objects, unstated = ~self.matches.is_coast, np.isnan(self.matches.sigma)
        present = dict.fromkeys(("coast", "region"), ~objects)
        present |= {"stated": objects & ~unstated, "unstated": objects & unstated}

        @cache  # each round tries the last one's choice again
        def evidence(*sizes: float) -> float:
            return float(
                logsumexp(self.odds(self.covariance(dict(zip(_NOISE, sizes, strict=True)), extra_variance)))
            )

        for name, options in _NOISE.items():
            if present[name].any():
                scores = {
                    value: evidence(*(noise | {name: value}).values()) + np.log(odds)
                    for value, odds in options.items()
                }
                noise = noise | {name: max(scores, key=scores.__getitem__)}
        return noise

    def correction(self, covariance: Floats) -> Correction:
        """Return the mean over the priors of the chosen order, with the error that all priors allow."""
        odds, means, covariances = self.solve(covariance)
        weights = np.exp(odds - logsumexp(odds))
        orders = np.where(self._priors > 0, np.repeat(TERM_ORDERS, 2), 0).max(axis=1)
        order = self.config.order or max(
            k for k in (1, 2, 3) if weights[orders >= k].sum() > 0.5 + 0.25 * (k == 3)
        )
        chosen = np.where(orders == order, odds, -np.inf)
        mean = np.exp(chosen - logsumexp(chosen)) @ means
        apart = means - mean
        spread = np.einsum("k,kij->ij", weights, covariances + apart[:, :, None] * apart[:, None, :])
        if np.isnan(self.matches.sigma).any():  # an error that a whole database shares would never show
            spread[[0, 1], [0, 1]] += (_UNSTATED_SHARED_METRES / self.config.pixel_metres) ** 2
        return replace(self.config.start, order=order, coefficients=mean, covariance=spread)


def _priors(config: AdjustmentConfig) -> tuple[Floats, Floats]:
    shifts = _SHIFTS_FROM_ORBIT if config.has_orbit else _SHIFTS_FROM_TIE_POINTS
    choices = np.array(list(itertools.product(*(options.items() for options in (shifts, *_HIGHER_ORDERS)))))
    sizes, chances = choices[(choices[:, 2, 0] > 0) | (choices[:, 3, 0] == 0)].transpose(2, 0, 1)
    sigmas = np.array([config.prior_sigmas(each) for each in sizes])
    rises = (np.diff(sigmas[:, [0, 2, 6, 12]]) > 0).sum(axis=1)
    return sigmas, np.log(chances).sum(axis=1) + rises * np.log(_RISING_ODDS)
