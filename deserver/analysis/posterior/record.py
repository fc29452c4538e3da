"""What users get of a posterior."""

from dataclasses import dataclass, field
from typing import Any

from deserver.common.arrays import Floats
from deserver.common.errors import DeserverError

POSTERIOR = "posterior"  # the purpose of its runs


@dataclass(frozen=True, eq=False)
class Posterior:
    """Samples of a calibration's parameters, given the data.

    Attributes:
        names: The variables, in the order of the columns.
        samples: n by D. A variable that is not continuous stays as in the best fit.
        intervals: Each parameter's central 95% interval, D by 2.
        band: The same for each prediction. It leaves out a measurement's own noise.
        doubt: Why the samples are not to be trusted, as a sentence; None if they are.
        warnings, notes: Sentences on the best fit's residuals, as in `Uncertainty`.
        runs: How many runs it has had, those of earlier calls included.
        modelled: Whether the chains ran on a model of the residuals, and not on the simulation.
    """

    names: list[str]
    samples: Floats = field(repr=False)
    intervals: Floats
    band: Floats = field(repr=False)
    doubt: str | None
    warnings: list[str]
    notes: list[str]
    runs: int
    modelled: bool

    @property
    def converged(self) -> bool:
        """Whether the chains have mixed, and real runs bear out any model that they ran on."""
        return self.doubt is None

    def to_frame(self) -> Any:
        """The samples as a pandas DataFrame, with a column for each variable."""
        try:
            import pandas
        except ImportError:
            raise DeserverError("to_frame needs pandas: pip install pandas") from None
        return pandas.DataFrame(self.samples, columns=self.names)
