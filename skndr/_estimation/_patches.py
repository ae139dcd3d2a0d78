"""The likelihood of photographs, from the spectra of their patches.

A patch's spectrum is a power law of its own level and exponent, times the squared transfer function
at its defocus, plus noise of its own level. Two smooth curves, shared by all patches, absorb what
the scene and the camera do to the signal (text, sharpening) and to the noise (JPEG).
"""

import math
from dataclasses import dataclass

import numpy as np

from .._camera import Camera
from .._solvers._prior import SPREAD, TYPICAL, Prior, spectrum_terms
from ._own_fit import fit_each
from ._rings import EXPONENT, SECTORS, Rings, reach, table_position, transfer_table
from ._scoring import (
    ANGLE,
    BLUR,
    COMMON,
    FOCUS,
    LOG_VARIANCE,
    SOFTNESS,
    Belief,
    Fit,
    Likelihood,
    moved,
)

#: Frequencies, in radians per pixel, at which the shared curves may bend. Outside, they are flat.
SIGNAL_KNOTS = np.array([0.1, 0.25, 0.5, 0.9, 1.5, 2.4, 3.9])
NOISE_KNOTS = np.array([0.8, 1.4, 2.0, 2.6, 3.2])
NOISE = slice(COMMON, COMMON + len(NOISE_KNOTS) - 1)
SIGNAL = slice(NOISE.stop, NOISE.stop + len(SIGNAL_KNOTS))
SOFTNESSES = np.array([0, 0.3, 0.65, 1])
SPREAD_NODES, SPREAD_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


@dataclass(frozen=True)
class Doubt:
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
EXACT = Doubt(roughness=0.1, growth=0, own=(1.0, 10.0), stiffness=0.001, tails=6.0)
#: Leans on the broad fall of the spectrum, which survives JPEG, aliasing and imperfect lenses.
LENIENT = Doubt(roughness=0.6, growth=1, own=(4.0, 1.0), stiffness=0.2, tails=10.0)


class Patches(Likelihood):
    def __init__(self, rings: Rings, doubt: Doubt, prior: Prior | None) -> None:
        self.rings, self.doubt = rings, doubt
        self.logs, self.x = np.log(rings.powers[:, 0]), np.log(rings.frequencies / 0.5)
        self.count, self.reach = len(self.logs), reach(rings.side)
        self.tolerance = 1e-3 * self.count
        # A ring holds side * frequency values. Half are redundant, and the taper halves the rest.
        values = rings.side * rings.frequencies * 1.5 / SECTORS / 4
        self.sigma = np.sqrt(1 / values + (doubt.roughness * rings.frequencies**doubt.growth) ** 2)
        self.signal_curves = _hats(np.log(rings.frequencies), np.log(SIGNAL_KNOTS))
        self.noise_curves = _hats(rings.frequencies, NOISE_KNOTS)[1:]
        self.shape = EXPONENT * self.x
        if prior is not None:
            self.shape = np.log(prior.spectrum(*[rings.frequencies / math.sqrt(2)] * 2)[0])

    def belief(self) -> Belief:
        # The priors grow with the number of spectra: with shared errors, those must not outvote.
        precision = np.zeros((SIGNAL.stop, SIGNAL.stop))
        steps = np.diff(np.eye(len(NOISE_KNOTS)), axis=0)[:, 1:]
        bends = np.diff(np.eye(len(SIGNAL_KNOTS)), 2, axis=0)
        precision[NOISE, NOISE] = 0.1 * steps.T @ steps
        precision[SIGNAL, SIGNAL] = 0.1 * bends.T @ bends + self.doubt.stiffness * (
            np.eye(len(SIGNAL_KNOTS)) - 0.99 / len(SIGNAL_KNOTS)
        )
        return Belief.unbounded(np.zeros(SIGNAL.stop), self.count * precision)

    def start(self) -> np.ndarray:
        """Put the noise at the quietest patches' level."""
        theta = np.zeros(SIGNAL.stop)
        quiet = np.quantile(self.logs, 0.25, axis=0)
        floor = np.interp(np.maximum(NOISE_KNOTS, 1.2), self.rings.frequencies, quiet)
        theta[LOG_VARIANCE], theta[NOISE], theta[SOFTNESS] = floor[0], floor[1:] - floor[0], 0.3
        return theta

    def cost(self, camera: Camera, theta: np.ndarray) -> float:
        return float(self._costs(self._blur(camera), theta).sum())

    def derivatives(
        self, camera: Camera, theta: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        blur = self._blur(moved(camera, theta, free))
        _, residuals, share = self._own_fit(blur, theta)
        rings = len(self.x)
        lit, dark = share / self.sigma, (1 - share) / self.sigma
        # The last three rows are each spectrum's own parameters; the last two columns their priors.
        jacobian = np.zeros((self.count, len(theta) + 3, rings + 2))
        zone_step = 1e-3 / moved(camera, theta, free).d if free[FOCUS] else 0
        for k, step in {BLUR: 1e-3, FOCUS: zone_step, ANGLE: 1.0, SOFTNESS: 1e-3}.items():
            if free[k]:
                nudged = theta + step * (np.arange(len(theta)) == k)
                jacobian[:, k, :rings] = (
                    lit * (self._blur(moved(camera, nudged, free)) - blur) / step
                )
        jacobian[:, LOG_VARIANCE, :rings] = dark
        jacobian[:, NOISE, :rings] = dark[:, None] * self.noise_curves
        jacobian[:, SIGNAL, :rings] = lit[:, None] * self.signal_curves
        jacobian[:, -3:, :rings] = np.stack([lit, lit * self.x, dark], axis=1)
        jacobian[:, [-2, -1], [-2, -1]] = np.sqrt(self.doubt.own)
        root = np.sqrt((self.doubt.tails + 1) / (self.doubt.tails + residuals**2))
        jacobian *= root[:, None]
        # The own parameters follow the shared ones, so only what they cannot mimic counts.
        shared, own = jacobian[:, :-3], jacobian[:, -3:]
        turned = own.swapaxes(1, 2)
        shared = shared - shared @ turned @ np.linalg.inv(own @ turned + 1e-4 * np.eye(3)) @ own
        shared = shared.swapaxes(0, 1).reshape(len(theta), -1)
        return -shared @ (residuals * root).ravel(), shared @ shared.T

    def rank(self, camera: Camera, thetas: np.ndarray, belief: Belief) -> np.ndarray:
        """Cost every spectrum at every defocus once; a candidate is then a sum of look-ups."""
        table = self._table(moved(camera, thetas[0], belief.free))[::2]
        distinct, index = np.unique(table, axis=0, return_inverse=True)
        costs = np.array([self._costs(row[self.rings.sectors], thetas[0]) for row in distinct])[
            index.ravel()
        ]
        totals, spectra, angle = [], np.arange(self.count), math.nan
        for theta in thetas:
            trial = moved(camera, theta, belief.free)
            if trial.angle != angle:
                angle, zones = trial.angle, self.rings.zones(trial)[0]
            place = table_position(trial.d * (trial.focus - zones), 2 * len(table) - 1) / 2
            totals.append(costs[np.rint(place).astype(int), spectra].sum())
        return np.array(totals)

    def has_detail(self) -> bool:
        return bool(
            np.mean(self.logs[:, :3].mean(axis=1) - self.logs[:, 3:].mean(axis=1) > 2) > 0.03
        )

    def spectra(self, fit: Fit) -> np.ndarray:
        """Describe the mean sharp patch; the other colours follow the first at low frequencies."""
        own, _, share = self._own_fit(self._blur(fit.camera), fit.theta)
        gains, powers = self.rings.gains, self.rings.powers
        sharp = self._signal(own[:, :1] + own[:, 1:2] * self.x, fit.theta)
        # A spectrum lost in noise may claim any sharp power: the cap keeps it from ruling the mean.
        sharp = np.minimum(sharp, np.quantile(sharp, 0.9, axis=0))
        mean = np.log(gains @ np.exp(sharp) / self.count + 1e-12)
        terms = spectrum_terms(*[self.rings.frequencies / math.sqrt(2)] * 2)[:3]
        precision = SPREAD[:3] ** -2 / 10
        weights = np.zeros((powers.shape[1], len(TYPICAL)))
        weights[:, :3] = np.linalg.solve(
            terms @ terms.T + np.diag(precision), terms @ mean + precision * TYPICAL[:3]
        )
        energy = np.einsum("p,pck,pk->c", gains, powers, share * self.rings.frequencies**2) + 1e-20
        weights[:, 0] += np.log(energy / energy[0]).clip(-9, 0)
        return weights

    def _table(self, camera: Camera) -> np.ndarray:
        optics = self.rings.side, camera.psf_size, camera.aberrations
        if camera.softness is None:
            return transfer_table(*optics, None)
        tables = [transfer_table(*optics, softness) for softness in SOFTNESSES]
        return np.tensordot(_hats(np.array(camera.softness), SOFTNESSES), tables, 1)

    def _blur(self, camera: Camera) -> np.ndarray:
        """Return each spectrum's log transfer, averaged over the defocus that its patch spans."""
        table = np.exp(self._table(camera))
        zones, spread = self.rings.zones(camera)
        total = np.zeros(self.logs.shape)
        for node, weight in zip(SPREAD_NODES, SPREAD_WEIGHTS / SPREAD_WEIGHTS.sum(), strict=True):
            place = table_position(camera.d * (camera.focus - zones + node * spread), len(table))
            index, fraction = place.astype(int), (place % 1)[:, None]
            below, above = table[index, self.rings.sectors], table[index + 1, self.rings.sectors]
            total += weight * (below + fraction * (above - below))
        return np.log(total)

    def _signal(self, logs: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return logs + self.shape + theta[SIGNAL] @ self.signal_curves

    def _own_fit(
        self, blur: np.ndarray, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        signal = self._signal(blur, theta)
        noise = np.exp(theta[LOG_VARIANCE] + theta[NOISE] @ self.noise_curves)
        return fit_each(
            self.logs, signal, noise, self.x, self.sigma, np.array(self.doubt.own), self.doubt.tails
        )

    def _costs(self, blur: np.ndarray, theta: np.ndarray) -> np.ndarray:
        tails = self.doubt.tails
        return (tails + 1) / 2 * np.log1p(self._own_fit(blur, theta)[1] ** 2 / tails).sum(axis=1)


def _hats(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return the weights of linear interpolation between the knots."""
    return np.array([np.interp(x, knots, row) for row in np.eye(len(knots))])
