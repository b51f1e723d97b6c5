"""What an inversion needs to know of a forward model."""

from typing import Any, Protocol

from msfv_petsc.arrays import Floats


class Prediction(Protocol):
    """The data at one model, and their Jacobian there.

    Arrays over cells hold this rank's cells; arrays over data are whole on every rank. The products
    are collective.
    """

    @property
    def data(self) -> Floats: ...

    def jacobian(self, v: Floats) -> Floats:
        """``J v``, from cells to data."""

    def jacobian_transpose(self, w: Floats) -> Floats:
        """``J' w``, from data to cells."""


class ForwardModel(Protocol):
    def predict(self, m: Floats) -> Prediction:
        """Collective."""


class Measurement(Protocol):
    @property
    def data(self) -> Floats: ...


class Surrogate(ForwardModel, Protocol):
    """A cheap forward model that can be held against the true one, and renewed from it."""

    def distance(self, m: Floats) -> float:
        """How far ``m`` is from where it was last built, in the logarithm of conductivity."""

    def sample(self, m: Floats, rough: bool = False) -> Measurement:
        """The true data. Rough ones are good enough to refresh from, not to report."""

    def refresh(self, m: Floats, sample: Any) -> Prediction:
        """Rebuild from a sample taken at ``m``, so that the prediction there is the true one."""
