"""`sample` as a method, written once for `Optimizer` and `RemoteSession`."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from deserver.analysis.sampling import MOST_DESIGNS, grid_designs, space_filling, unseen
from deserver.common.arrays import Floats
from deserver.common.checks import checked_whole
from deserver.common.errors import InputError
from deserver.problem.arguments.points import as_points
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec


class SampleBasis(NamedTuple):
    """What a new sample must know of a search.

    Attributes:
        designs: Those that have a result.
        waiting: The points of those that are queued or out.
        centre: Where the variables stay that a grid does not name; None for the middle.
    """

    designs: list[Evaluation]
    waiting: Floats
    centre: Floats | None
    evaluations: int
    max_evaluations: int
    seed: int
    ending: str | None


class SampleMixin(ABC):
    """A search that can be asked to run designs of an experiment."""

    def sample(self, n: int | None = None, *, grid: Any = None, points: Any = None) -> list[int]:
        """Queues designs ahead of the search's own, and returns their ids. Give one argument.

        They count against the budget, and a sample that does not fit in it is refused. Designs
        that were run or queued before are left out, so an unfinished grid can be asked for again.

        Args:
            n: So many space-filling designs, in the gaps between the earlier ones.
            grid: Every combination of so many values of each variable. Or a dict from some
                variables to a number or a list of values; the others stay as in the best design.
            points: Your own designs, as rows, dicts or a table.
        """
        if sum(each is not None for each in (n, grid, points)) != 1:
            raise InputError("sample needs one of n, grid and points")
        basis, spec = self._sample_basis(), self._spec
        space, cases = spec.space, len(spec.cases) or 1
        counting = [each.x for each in basis.designs if not (each.retracted or each.excluded)]
        earlier = np.vstack([basis.waiting, *counting])
        if n is not None:
            count = checked_whole(n, "the number of designs", 1, MOST_DESIGNS)
            _check_budget(count, cases, basis)
            x = space_filling(
                space, count, earlier, np.random.default_rng([basis.seed, len(earlier)])
            )
        elif grid is not None:
            centre = space.middle() if basis.centre is None else basis.centre
            x = unseen(grid_designs(space, grid, centre), earlier)
        else:
            x = space.check(as_points(space, points))
            x = x if spec.noisy else unseen(x, earlier)  # with noise, a repeat says something
        if not len(x):
            return []
        _check_budget(len(x), cases, basis)
        return self.add([space.params(each) for each in x])

    @abstractmethod
    def add(self, x: Any) -> list[int]:
        """Queues points, and returns their ids."""

    @property
    @abstractmethod
    def _spec(self) -> Spec: ...

    @abstractmethod
    def _sample_basis(self) -> SampleBasis: ...


def _check_budget(designs: int, cases: int, basis: SampleBasis) -> None:
    if basis.ending == "target":
        raise InputError("the search has reached its target, so a sample would not be run")
    runs, waiting = designs * cases, len(basis.waiting) * cases
    if (needed := basis.evaluations + waiting + runs) > basis.max_evaluations:
        left = max(basis.max_evaluations - basis.evaluations - waiting, 0)
        each = f" ({designs:,} designs in {cases:,} cases)" * (cases > 1)
        raise InputError(
            f"the sample takes {runs:,} run{'s' * (runs > 1)}{each}, but {left:,} of the budget of "
            f"{basis.max_evaluations:,} are left: {basis.evaluations:,} are spent and {waiting:,} "
            f"are queued or out. Sample fewer, or raise max_evaluations to {needed:,}"
        )
