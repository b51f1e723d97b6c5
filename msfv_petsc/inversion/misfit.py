"""The data misfit: weighted least squares, with outliers played down if asked."""

import numpy as np

from msfv_petsc.arrays import Floats, Mask

OUTLIER = 2.385
"""Cauchy's width, in robust standard deviations, that keeps 95 % efficiency on Gaussian noise."""


class Misfit:
    """``|sqrt(weights) (d - observed)|^2 / 2``. Readings of infinite deviation do not count.

    Attributes:
        weights: the inverse variances, lowered for outliers if the misfit is ``robust``.
    """

    def __init__(self, observed: Floats, deviation: Floats, robust: bool = False) -> None:
        self.observed, self.deviation, self.robust = observed, deviation, robust
        self.weights = deviation**-2.0
        self._fitted = np.isfinite(deviation)

    @classmethod
    def of_rows(cls, observed: Floats, deviation: Floats, used: Mask, robust: bool) -> "Misfit":
        """The misfit of the ``used`` readings. The others may hold NaN."""
        return cls(np.where(used, observed, 0), np.where(used, deviation, np.inf), robust)

    def value(self, data: Floats) -> float:
        return float(self.weights @ (data - self.observed) ** 2 / 2)

    def gradient(self, data: Floats) -> Floats:
        return self.weights * (data - self.observed)

    def chi2(self, data: Floats) -> float:
        """Chi-squared per reading."""
        return float(np.mean(self._residuals(data) ** 2, where=self._fitted))

    def score(self, data: Floats) -> float:
        """The figure that is brought to the target: chi-squared, from the median if robust."""
        if self.robust:
            return float((1.4826 * np.median(np.abs(self._residuals(data)[self._fitted]))) ** 2)
        return self.chi2(data)

    def distance(self, data: Floats, other: Floats) -> float:
        """The root mean square difference of two predictions, in standard deviations."""
        return float(np.sqrt(np.mean(self.weights * (data - other) ** 2, where=self._fitted)))

    def reweight(self, data: Floats) -> None:
        """Take Cauchy's weights from these residuals, on a scale that shrinks with them."""
        if self.robust:
            width = OUTLIER * np.sqrt(max(1.0, self.score(data)))
            self.weights = self.deviation**-2.0 / (1 + (self._residuals(data) / width) ** 2)

    def _residuals(self, data: Floats) -> Floats:
        return (data - self.observed) / self.deviation
