"""The likelihood of photographs, from the spectra of their patches.

A patch's spectrum is a power law of its own level and exponent, times the squared transfer function
at its defocus, plus noise of its own level. Two smooth curves, shared by all patches, absorb what
the scene and the camera do to the signal (text, sharpening) and to the noise (JPEG).
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._camera.optics.zones import Optics
from ..._restoration.prior import SPREAD, TYPICAL, spectrum_terms
from ..geometry import ANGLE, BLUR, FOCUS, placed, slopes_and_foci
from ..likelihood import COMMON, LOG_VARIANCE, Constraints, Fit, Likelihood, nudged
from ..problem import Problem
from ..thresholds import SPECTRUM_GAIN
from .patch_fit import fit_each
from .spectra import EXPONENT, SECTORS, PatchSpectra, reach, table_position, transfer_table

#: Frequencies, in radians per pixel, at which the shared curves may bend. Outside, they are flat.
SIGNAL_KNOTS = np.array([0.1, 0.25, 0.5, 0.9, 1.5, 2.4, 3.9])
NOISE_KNOTS = np.array([0.8, 1.4, 2.0, 2.6, 3.2])
NOISE = slice(COMMON, COMMON + len(NOISE_KNOTS) - 1)
SIGNAL = slice(NOISE.stop, NOISE.stop + len(SIGNAL_KNOTS))
SOFTNESSES = np.array([0, 0.3, 0.65, 1])
SPREAD_NODES, SPREAD_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


@dataclass(frozen=True)
class ErrorModel:
    """How far spectra may stray from the model."""

    #: The spread of a log spectrum about a smooth curve is roughness * frequency ** growth.
    roughness: float
    growth: float
    #: Prior precisions of a spectrum's own exponent and log noise variance.
    own: tuple[float, float]
    #: The prior precision that holds the shared signal curve straight and level.
    stiffness: float
    #: The degrees of freedom of Student's t.
    tails: float


#: Trusts fine detail, such as the zeros of the transfer function: precise where the model holds.
EXACT = ErrorModel(roughness=0.1, growth=0, own=(1.0, 10.0), stiffness=0.001, tails=6.0)
#: Leans on the broad fall of the spectrum, which survives JPEG, aliasing and imperfect lenses.
LENIENT = ErrorModel(roughness=0.6, growth=1, own=(4.0, 1.0), stiffness=0.2, tails=10.0)


class PatchLikelihood(Likelihood):
    clear_gain = SPECTRUM_GAIN
    scan_places, scan_blurs, scan_rounds = 17, 24, 2

    def __init__(self, patches: PatchSpectra, errors: ErrorModel, problem: Problem) -> None:
        self.patches, self.errors, self.noise = patches, errors, problem.noise
        self.logs, self.x = np.log(patches.powers[:, 0]), np.log(patches.frequencies / 0.5)
        self.count, self.reach = len(self.logs), reach(patches.side)
        self.tolerance = 1e-3 * self.count
        # A ring holds side * frequency values. Half are redundant, and the taper halves the rest.
        values = patches.side * patches.frequencies * 1.5 / SECTORS / 4
        roughness = errors.roughness * patches.frequencies**errors.growth
        self.sigma = np.sqrt(1 / values + roughness**2)
        self.signal_curves = _hats(np.log(patches.frequencies), np.log(SIGNAL_KNOTS))
        self.noise_curves = _hats(patches.frequencies, NOISE_KNOTS)[1:]
        self._last: tuple[object, tuple[np.ndarray, ...]] = None, ()
        self.shape = EXPONENT * self.x
        if problem.prior is not None:
            diagonal = patches.frequencies / math.sqrt(2)
            self.shape = np.log(problem.prior.spectrum(diagonal, diagonal)[0])

    def own_constraints(self) -> Constraints:
        # The spectra share their errors, so the priors' weight grows with their number.
        precision = np.zeros((SIGNAL.stop, SIGNAL.stop))
        steps = np.diff(np.eye(len(NOISE_KNOTS)), axis=0)[:, 1:]
        bends = np.diff(np.eye(len(SIGNAL_KNOTS)), 2, axis=0)
        precision[NOISE, NOISE] = 0.1 * steps.T @ steps
        level = np.eye(len(SIGNAL_KNOTS)) - 0.99 / len(SIGNAL_KNOTS)
        precision[SIGNAL, SIGNAL] = 0.1 * bends.T @ bends + self.errors.stiffness * level
        return Constraints.unbounded(np.zeros(SIGNAL.stop), self.count * precision)

    def start(self) -> np.ndarray:
        """Put the noise at the quietest patches' level."""
        theta = np.zeros(SIGNAL.stop)
        quiet = np.quantile(self.logs, 0.25, axis=0)
        floor = np.interp(np.maximum(NOISE_KNOTS, 1.2), self.patches.frequencies, quiet)
        theta[LOG_VARIANCE], theta[NOISE] = floor[0], floor[1:] - floor[0]
        return theta

    def cost(self, optics: Optics, theta: np.ndarray) -> float:
        return float(self._penalised(self._solution(optics, theta)[2]).sum())

    def derivatives(
        self, optics: Optics, theta: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        blur, _, residuals, share = self._solution(placed(optics, theta, free), theta)
        rings = len(self.x)
        lit, dark = share / self.sigma, (1 - share) / self.sigma
        # The last three rows are each spectrum's own parameters; the last two columns their priors.
        jacobian = np.zeros((self.count, len(theta) + 3, rings + 2))
        zone_step = 1e-3 / placed(optics, theta, free).d if free[FOCUS] else 0
        for k, step in {BLUR: 1e-3, FOCUS: zone_step, ANGLE: 1.0}.items():
            if free[k]:
                moved = placed(optics, nudged(theta, k, step), free)
                jacobian[:, k, :rings] = lit * (self._blur(moved) - blur) / step
        jacobian[:, LOG_VARIANCE, :rings] = dark
        jacobian[:, NOISE, :rings] = dark[:, None] * self.noise_curves
        jacobian[:, SIGNAL, :rings] = lit[:, None] * self.signal_curves
        jacobian[:, -3:, :rings] = np.stack([lit, lit * self.x, dark], axis=1)
        jacobian[:, [-2, -1], [-2, -1]] = np.sqrt(self.errors.own)
        root = np.sqrt((self.errors.tails + 1) / (self.errors.tails + residuals**2))
        jacobian *= root[:, None]
        # The own parameters follow the shared ones, so only what they cannot mimic counts.
        shared, own = jacobian[:, :-3], jacobian[:, -3:]
        turned = own.swapaxes(1, 2)
        shared = shared - shared @ turned @ np.linalg.inv(own @ turned + 1e-4 * np.eye(3)) @ own
        shared = shared.swapaxes(0, 1).reshape(len(theta), -1)
        return -shared @ (residuals * root).ravel(), shared @ shared.T

    def rank(self, optics: Optics, thetas: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Cost every spectrum at every defocus once; a candidate is then a sum of look-ups."""
        table = self._table(placed(optics, thetas[0], free))[::2]
        distinct, index = np.unique(table, axis=0, return_inverse=True)
        costs = np.array([self._costs(row[self.patches.sectors], thetas[0]) for row in distinct])
        costs = costs[index.ravel()]
        totals = np.empty(len(thetas))
        for angle in np.unique(thetas[:, ANGLE]):
            own = thetas[:, ANGLE] == angle
            turned = placed(optics, thetas[own][0], free)
            d, focus = slopes_and_foci(turned, thetas[own], free)
            defocus = d[:, None] * (focus[:, None] - self.patches.zones(turned)[0])
            rows = np.rint(table_position(defocus, 2 * len(table) - 1) / 2).astype(int)
            totals[own] = costs[rows, np.arange(self.count)].sum(axis=1)
        return totals

    def has_detail(self) -> bool:
        """Noise has a flat spectrum, so some patches must hold far more in their longest waves."""
        fall = self.logs[:, :3].mean(axis=1) - self.logs[:, 3:].mean(axis=1)
        return bool(np.mean(fall > 2) > 0.03)

    def spectra(self, fit: Fit) -> np.ndarray:
        """Describe the mean sharp patch; the other colours follow the first at low frequencies."""
        _, own, _, share = self._solution(fit.optics, fit.theta)
        gains, powers = self.patches.gains, self.patches.powers
        sharp = self._signal(own[:, :1] + own[:, 1:2] * self.x, fit.theta)
        # A spectrum lost in noise may claim any sharp power: the cap keeps it from ruling the mean.
        sharp = np.minimum(sharp, np.quantile(sharp, 0.9, axis=0))
        mean = np.log(gains @ np.exp(sharp) / self.count + 1e-12)
        diagonal = self.patches.frequencies / math.sqrt(2)
        terms, precision = spectrum_terms(diagonal, diagonal)[:3], SPREAD[:3] ** -2 / 10
        weights = np.zeros((powers.shape[1], len(TYPICAL)))
        normal = terms @ terms.T + np.diag(precision)
        weights[:, :3] = np.linalg.solve(normal, terms @ mean + precision * TYPICAL[:3])
        energy = np.einsum("p,pck,pk->c", gains, powers, share * self.patches.frequencies**2)
        energy += 1e-20
        weights[:, 0] += np.log(energy / energy[0]).clip(-9, 0)
        return weights

    def _table(self, optics: Optics) -> np.ndarray:
        given = self.patches.side, optics.psf_size, optics.aberrations
        if optics.softness is None:
            return transfer_table(*given, None)
        weights = _hats(np.array(optics.softness), SOFTNESSES)
        tables = [transfer_table(*given, softness) for softness in SOFTNESSES[weights > 0]]
        return np.tensordot(weights[weights > 0], tables, 1)

    def _blur(self, optics: Optics) -> np.ndarray:
        """Return each spectrum's log transfer, averaged over the defocus that its patch spans."""
        table = np.exp(self._table(optics))
        zones, spread = self.patches.zones(optics)
        total = np.zeros(self.logs.shape)
        for node, weight in zip(SPREAD_NODES, SPREAD_WEIGHTS / SPREAD_WEIGHTS.sum(), strict=True):
            place = table_position(optics.d * (optics.focus - zones + node * spread), len(table))
            index, fraction = place.astype(int), (place % 1)[:, None]
            below, above = (table[index + k, self.patches.sectors] for k in (0, 1))
            total += weight * (below + fraction * (above - below))
        return np.log(total)

    def _signal(self, logs: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return logs + self.shape + theta[SIGNAL] @ self.signal_curves

    def _solution(self, optics: Optics, theta: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the blur and `_fit_each`. A descent asks for each point's twice running."""
        key = optics.d, optics.n0, optics.angle, optics.softness, optics.psf_size, theta.tobytes()
        if key != self._last[0]:
            blur = self._blur(optics)
            self._last = key, (blur, *self._fit_each(blur, theta))
        return self._last[1]

    def _fit_each(
        self, blur: np.ndarray, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        signal = self._signal(blur, theta)
        noise = np.exp(theta[LOG_VARIANCE] + theta[NOISE] @ self.noise_curves)
        precision, tails = np.array(self.errors.own), self.errors.tails
        return fit_each(self.logs, signal, noise, self.x, self.sigma, precision, tails)

    def _costs(self, blur: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return self._penalised(self._fit_each(blur, theta)[1])

    def _penalised(self, residuals: np.ndarray) -> np.ndarray:
        tails = self.errors.tails
        return (tails + 1) / 2 * np.log1p(residuals**2 / tails).sum(axis=1)


def _hats(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return the weights of linear interpolation between the knots."""
    return np.array([np.interp(x, knots, row) for row in np.eye(len(knots))])
