"""What GCPs tell of an image's distortion, as a Gaussian process (least-squares collocation, after Moritz).

Positions are complex numbers, and pixels are centred and scaled by the GCPs' RMS radius. Then

    plane = a free trend + a shear + a smooth signal (Matérn 5/2) + noise.

Nobody knows how strong the shear and the signal are, or how far the signal reaches. So every combination in
a grid is solved, and they are averaged by their restricted likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from georef.core.arrays import Floats, Ints, determinants, lengths
from georef.models.transforms._base import FitData, centre_and_scale
from georef.models.transforms.polynomial import SIMILARITY

Complexes = NDArray[np.complex128]

MOST_KNOTS = 500
SHEARS = np.array([0.03, 0.3, 3, 30, 300, 3e3, 1e5, 1e8, 1e12])  # variances, in units of the noise's
_SIGNALS = np.array([0, 0, *10.0 ** np.arange(-1, 9)])  # the same; many images have no signal at all
_REACHES = np.array([8, 2, 1 / 2, 1 / 8])  # in RMS radii
_DENSE = 60  # points; fewer cannot show a signal of the shortest reach
_NOISE_DOF = 4  # of Student's t: points that people pick have more large errors than a normal distribution
_REWEIGHTINGS = 2
_LEAST_NOISE = 1e-5  # pixels; this keeps exact points from dividing by zero


def as_complex(pairs: Floats) -> Complexes:
    """Return x + iy, where x and y lie along the second axis."""
    return np.asarray(pairs[:, 0] + 1j * pairs[:, 1])


def as_xy(numbers: Complexes) -> Floats:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def matern(distance: Floats, reach: float) -> Floats:
    """Return the Matérn 5/2 correlation. It works in place, since this is most of the cost of a position."""
    d = distance * (-np.sqrt(5) / reach)
    values: Floats = d * (1 / 3)
    values -= 1
    values *= d
    values += 1
    values *= np.exp(d, out=d)
    return values


def _correlations(unit: Complexes, knots: Complexes, reach: float) -> Floats:
    return matern(np.abs(unit[:, None] - knots), reach)


def _spread_out(unit: Complexes, count: int) -> Ints:
    """Return the indices of `count` positions, each the farthest from those before it."""
    chosen, distance = [], np.abs(unit) + 1e9
    for _ in range(count):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.abs(unit - unit[chosen[-1]]))
    return np.array(chosen)


class _Signal:
    """The signal of one reach. With more GCPs than knots, it is that which the knots can carry (Nyström)."""

    def __init__(self, unit: Complexes, knots: Complexes, reach: float) -> None:
        self._matrix, self._whitening = _correlations(unit, knots, reach), None
        if len(knots) < len(unit):
            self._whitening = _principal_axes(_correlations(knots, knots, reach))[1]
            self._matrix = self._matrix @ self._whitening

    def modes(self, root_weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the weighted correlations' eigenvalues (r,) and eigenvectors (n, r).

        Also return the matrix that turns a position's correlations with the knots into those with the modes.
        """
        weighted = self._matrix * root_weights[:, None]
        if self._whitening is None:
            values, vectors = np.linalg.eigh(weighted * root_weights)
            return values.clip(0), vectors, vectors * root_weights[:, None]
        values, axes = _principal_axes(weighted.T @ weighted)
        return values, weighted @ axes, self._whitening @ axes * values


def _principal_axes(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues that are more than rounding error, and their eigenvectors over their roots."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-13 * values[-1]
    return values[kept], vectors[:, kept] / np.sqrt(values[kept])


@dataclass(frozen=True, eq=False)
class _Solutions:
    """The solutions for one reach. The first two axes are the signal's and the shear's variance.

    Attributes:
        to_modes: see `_Signal.modes`.
        gains: (signals, r) how much of each mode is signal, over its eigenvalue.
        in_modes: (r, terms + 1) the trend's terms and the target, as sums of modes.
        trend, trend_covariance: the coefficients of the terms, of which the shear is the last.
        squares: the weighted sum of squares, which gives the noise's variance.
        log_determinant: the rest of the negative log likelihood.
    """

    to_modes: Floats
    gains: Floats
    in_modes: Complexes
    trend: Complexes
    trend_covariance: Complexes
    squares: Floats
    log_determinant: Floats


def _solve(signal: _Signal, columns: Complexes, weights: Floats) -> tuple[_Solutions, Complexes, Floats]:
    """Solve for the last column by the others. Also return each GCP's weighted residual and its redundancy.

    Their quotient is its weighted leave-one-out error.
    """
    root = np.sqrt(weights)
    values, modes, to_modes = signal.modes(root)
    columns = columns * root[:, None]
    in_modes = (modes.T @ columns.view(float)).view(complex)
    rest = columns - (modes @ in_modes.view(float)).view(complex)
    noise_share = 1 / (1 + _SIGNALS[:, None] * values)
    damped = noise_share[:, :, None] * in_modes
    gram = (rest.conj().T @ rest + in_modes.conj().T @ damped)[:, None]
    normal = np.repeat(gram[..., :-1, :-1], len(SHEARS), axis=1)
    normal[..., -1, -1] += 1 / SHEARS
    covariance = np.linalg.inv(normal)
    trend = (covariance @ gram[..., :-1, -1:])[..., 0]

    solved = (modes @ damped.view(float)).view(complex) + rest
    terms = solved[..., :-1].transpose(0, 2, 1)
    residuals = solved[:, None, :, -1] - trend @ terms
    # Summed from the residuals, since the normal equations lose the digits of points that fit very well.
    left = np.concatenate([-trend, np.ones((*trend.shape[:2], 1))], axis=-1)
    squares = (np.abs(left @ in_modes.T) ** 2 * noise_share[:, None]).sum(axis=-1)
    squares += (np.abs(left @ rest.T) ** 2).sum(axis=-1) + np.abs(trend[..., -1]) ** 2 / SHEARS
    leverage = modes**2
    diagonal = noise_share @ leverage.T + (1 - leverage.sum(axis=1)).clip(0)
    redundancy = (diagonal[:, None] - _quadratic_form(covariance, terms)).clip(1e-14)
    determinant = np.linalg.slogdet(normal)[1] + np.log(SHEARS) - np.log(noise_share).sum(axis=1)[:, None]
    gains = _SIGNALS[:, None] * noise_share
    squares += len(weights) * _LEAST_NOISE**2
    solutions = _Solutions(to_modes, gains, in_modes, trend, covariance, squares, determinant)
    return solutions, residuals, redundancy


def _quadratic_form(matrices: Complexes, vectors: Complexes) -> Floats:
    """Return (signals, shears, n) from matrices (signals, shears, t, t) and vectors (signals, t, n)."""
    products = (vectors[:, :, None] * vectors[:, None].conj()).reshape(len(vectors), -1, vectors.shape[-1])
    return np.asarray((matrices.reshape(*matrices.shape[:2], -1) @ products).real)


def _shares(log_likelihood: Floats) -> Floats:
    """Return probabilities that sum to 1 over the first three axes, which are the grid's."""
    shares = np.exp(log_likelihood - log_likelihood.max(axis=(0, 1, 2)))
    return np.asarray(shares / shares.sum(axis=(0, 1, 2)))


class Posterior:
    """The Gaussian process, given the GCPs. Variances are of the distance, in squared plane units.

    `trend` has the terms (n, t) of the free trend at the GCPs, by default those of a similarity.

    Attributes:
        dof: the degrees of freedom of the noise's variance.
        left_out: (n, 2) the leave-one-out errors. The grid is weighted anew without each GCP; the others keep
            their own weights.
        left_out_variances: (n,) what the other GCPs expect of that error, at a GCP of ordinary accuracy.
    """

    def __init__(self, data: FitData, trend: Complexes | None = None) -> None:
        self.centre, self.scale = centre_and_scale(data.pixel)
        self._is_upright = determinants(SIMILARITY.fit(data).evaluate(data.pixel[:1])[1])[0] < 0
        unit = self._unit(data.pixel)
        self._knots = unit[_spread_out(unit, MOST_KNOTS)] if len(unit) > MOST_KNOTS else unit
        self._reaches = _REACHES if len(data) >= _DENSE else _REACHES[:-1]
        self._noise = float(np.median(1 / data.weights))
        # What the free trend explains is taken out first, and the rest is solved in pixels.
        terms, origin = self._terms(unit, trend), data.plane.mean(axis=0)
        self._origin, target = complex(*origin), as_complex(data.plane - origin)
        self._pixel_size = float(np.sqrt(np.mean(lengths(data.plane - origin) ** 2))) / self.scale
        self._first = np.append(np.linalg.lstsq(terms[:, :-1], target, rcond=None)[0], 0)
        columns = np.column_stack([terms, (target - terms @ self._first) / self._pixel_size])
        free = len(data) - terms.shape[1] + 1
        self.dof = 2 * free

        signals = [_Signal(unit, self._knots, reach) for reach in self._reaches]
        trust = np.ones(len(data))
        for remaining in range(_REWEIGHTINGS, -1, -1):
            weights = data.weights * trust
            self._solutions, *rest = zip(*(_solve(each, columns, weights) for each in signals), strict=True)
            residuals, redundancy = map(np.array, rest)
            squares = np.array([each.squares for each in self._solutions])[..., None]
            determinant = np.array([each.log_determinant for each in self._solutions])[..., None]
            self._shares = _shares(-determinant - free * np.log(squares))[..., 0]
            if remaining:  # a step of the EM algorithm for Student's t
                misfit = np.abs(residuals) ** 2 * (free / squares) + 1 - redundancy
                trust = 1 / (_NOISE_DOF + 2 * np.tensordot(self._shares, misfit, 3) / trust)
                trust /= trust.mean()

        errors = -residuals / redundancy
        squares = np.maximum(squares - np.abs(errors) ** 2 * redundancy, 1e-12 * squares)
        shares = _shares(-determinant - np.log(redundancy) - (free - 1) * np.log(squares))
        errors /= np.sqrt(weights)
        variances = squares / max(free - 1, 1) * ((1 / redundancy - 1) / weights + 1 / data.weights)
        mean, variance = _mix(shares, errors, variances)
        self.left_out = as_xy(mean) * self._pixel_size
        self.left_out_variances = variance * self._pixel_size**2

    def predict(self, pixel: Floats, trend: Complexes | None = None) -> tuple[Floats, Floats]:
        """Return plane positions (m, 2), and the variances (m,) of new GCPs about them."""
        unit = self._unit(pixel)
        terms = self._terms(unit, trend)
        means, variances = [], []
        for reach, each in zip(self._reaches, self._solutions, strict=True):
            modes = _correlations(unit, self._knots, reach) @ each.to_modes
            signal = (modes @ (each.gains[:, :, None] * each.in_modes).view(float)).view(complex)
            unexplained = (terms - signal[..., :-1]).transpose(0, 2, 1)
            means.append(signal[:, None, :, -1] + each.trend @ unexplained)
            unknown = _SIGNALS[:, None] * (1 - each.gains @ (modes**2).T).clip(0)
            relative = self._noise + unknown[:, None] + _quadratic_form(each.trend_covariance, unexplained)
            variances.append(relative * each.squares[..., None] * (2 / self.dof))
        mean, variance = _mix(self._shares[..., None], np.array(means), np.array(variances))
        plane = self._origin + terms @ self._first + mean * self._pixel_size
        return as_xy(plane), variance * self._pixel_size**2

    def mean_function(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the knots, reaches, weights and affine part of a `Collocation`, with the default trend."""
        trend, weights = self._first.copy(), []
        for shares, each in zip(self._shares * self._pixel_size, self._solutions, strict=True):
            by_signal = (shares[..., None] * each.trend).sum(axis=1)
            trend += by_signal.sum(axis=0)
            left = shares.sum(axis=1)[:, None] * each.in_modes[:, -1] - by_signal @ each.in_modes[:, :-1].T
            weights.append(as_xy(each.to_modes @ (each.gains * left).sum(axis=0)))
        affine = trend @ self._terms(np.array([0, 1, 1j]), None).T
        affine[1:] -= affine[0]
        affine[0] += self._origin
        kept = self._shares.sum(axis=(1, 2)) > 1e-9
        return as_xy(self._knots), self._reaches[kept], np.array(weights)[kept], as_xy(affine)

    def _unit(self, pixel: Floats) -> Complexes:
        return as_complex((pixel - self.centre) / self.scale)

    def _terms(self, unit: Complexes, trend: Complexes | None) -> Complexes:
        """Return the free terms, and then the shear."""
        unit = unit.conj() if self._is_upright else unit  # rows count downwards
        free = np.column_stack([np.ones(len(unit)), unit]) if trend is None else trend
        return np.column_stack([free, unit.conj()])


def _mix(shares: Floats, means: Complexes, variances: Floats) -> tuple[Complexes, Floats]:
    """Return the mean and variance over the grid. The variance includes the disagreement within it."""
    mean = (shares * means).sum(axis=(0, 1, 2))
    return mean, (shares * (variances + np.abs(means - mean) ** 2)).sum(axis=(0, 1, 2))
