"""How sharp the optimum is: what a model expects when one or two variables leave the best."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from deserver.analysis.limit_models import LimitModels
from deserver.analysis.lines import AxisLines, reached
from deserver.analysis.model_cache import ModelCache, objective_names
from deserver.analysis.response_surface import ResponseSurface, UnmodelledError, poor_fit
from deserver.common.arrays import Bools, Floats
from deserver.common.checks import checked_number
from deserver.common.errors import InputError, listed, quote, suggest
from deserver.models.designs import full_grid

_SLICE_POINTS, _CONTOUR_POINTS = 61, 25
_WALKS, _WALK_POINTS, _CLOSER_POINTS = 3, 33, 15
_NEARBY = np.geomspace(2e-12, 0.02, 11)  # of a variable's range
_BRIEF_RANGES = 10
_NUDGE = 0.005  # of a variable's range
_SLIGHT = 0.05  # of the margin
_NEAR = 8.0  # margins; results within this many set the scale of the closer model
_TOO_FINE = "The results near the best are too few or too rough to follow a change of {:.3g} in {}."
_NO_MODEL = "No range is known to be within the limits, as {} could not be modelled here."
_ZERO = "The best value is 0, so a share of it leaves no range."


class Section(NamedTuple):
    """A model's estimates on a line or a grid through the best result.

    Attributes:
        axes: For each variable that moves, its values or labels.
        values, errors: The output's estimates, and their standard errors, with an axis for each.
        broken: By limited output and by rule, where it is expected to break.
    """

    axes: list[list[Any]]
    values: Floats
    errors: Floats
    broken: dict[str, Bools]


@dataclass(frozen=True)
class Surroundings:
    """A model's estimate of how far each variable may be off, with the others as in the best.

    Attributes:
        output, share: The output is no worse than at the best by this share of its value there.
            One that is no objective stays that close on both sides.
        ranges: By variable, `(low, high)`, or a choice's labels. Those in `doubt` are left out.
        feasible_ranges: The part of each range that is safely within the limits and rules. Empty
            if a limit has no model.
        active: The limited outputs and the rules that hold the best result back.
        on_bound: The variables that are at a bound, except those that make no difference.
        accuracy: As in `Importance`.
        doubt: What the results cannot tell, in sentences; else None.
    """

    output: str
    share: float
    ranges: dict[str, tuple[Any, ...]]
    feasible_ranges: dict[str, tuple[Any, ...]]
    active: list[str]
    on_bound: list[str]
    accuracy: float
    doubt: str | None
    _around: "AroundBest" = field(repr=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if older := state.pop("_vicinity", None):  # its models are gone, and are fitted again
            study = older._study
            models = ModelCache(study.spec, study.results, study.best)
            state["_around"] = AroundBest(models, state["output"])
        vars(self).update(state)

    def section(self, variable: str, other: str | None = None) -> Section | None:
        """A slice along one variable, or a contour's grid of two. None if the model is poor."""
        return self._around.section([variable] if other is None else [variable, other])


class AroundBest:
    """The analysis of one output around the best result, where the output has the `value`."""

    def __init__(self, models: ModelCache, output: str | None = None) -> None:
        if not models.spec.has_goal:
            raise InputError("there is no best result: the problem has no goal")
        self.output = models.checked_output(output)
        if models.best is None:
            raise InputError("there is no best result yet: none has succeeded")
        self._models, self._space, self._best = models, models.spec.space, models.best
        self.value = models.measured(models.best, self.output)
        signs = dict(zip(objective_names(models.spec), models.spec.goals.signs, strict=True))
        self._sign = signs.get(self.output)
        self._lines = AxisLines(self._space, models.best.x)
        self._surface, self._fault = None, f"The best result has no finite {self.output}."
        try:
            self._surface = models.surface(self.output) if np.isfinite(self.value) else None
        except UnmodelledError as reason:
            self._fault = str(reason)
        if self._surface and models.spec.noisy:  # the best result was lucky
            self.value = self._surface.predictions(models.best.x[None])[0].item()

    def within(self, share: float) -> Surroundings:
        """The ranges for one share."""
        if not checked_number(share, "share") > 0:
            raise InputError(f"share must be above 0, such as 0.05 for 5%, not {quote(share)}")
        space, margin = self._space, share * abs(self.value)
        ranges: dict[str, tuple[Any, ...]] = {}
        feasible: dict[str, tuple[Any, ...]] = {}
        doubts = [] if self._surface else [self._fault]
        if self._surface:
            open_ = self._lines.axes_in_use()
            if is_cut := self._models.brief and len(open_) > 2 * _BRIEF_RANGES:
                open_ = sorted(self._steepest(open_)[:_BRIEF_RANGES])
                doubts.append(f"Only the {_BRIEF_RANGES} variables that change it most were tried.")
            for closer in (False,) if is_cut else (False, True):
                surface = self._closer(margin) if closer and open_ else self._surface
                for axis in open_.copy():
                    if surface and (found := self._range(surface, axis, margin, closer)):
                        open_.remove(axis)
                        ranges[self._lines.name(axis)], feasible[self._lines.name(axis)] = found
            if open_:
                along = f"{self.output} along {listed(map(self._lines.name, open_))}"
                doubts.append(_TOO_FINE.format(margin, along) if margin else _ZERO)
            if names := self._limits.unmodelled:
                doubts.append(_NO_MODEL.format(listed(names)))
        return Surroundings(
            self.output,
            share,
            {name: ranges[name] for name in space.names if name in ranges},
            {name: feasible[name] for name in space.names if feasible.get(name)},
            self._active,
            self._on_bound(margin),
            self._surface.accuracy if self._surface else 0.0,
            " ".join(doubts) or None,
            self,
        )

    def section(self, names: list[str]) -> Section | None:
        """See `Surroundings.section`."""
        free = [self._lines.name(axis) for axis in range(len(self._space.free))]
        for name in names:
            if name not in free:
                raise InputError(f"{quote(name)} is no variable that varies. {suggest(name, free)}")
        if len(set(names)) < len(names):
            raise InputError("a contour needs two different variables")
        if not self._surface or not self._surface.is_trusted:
            return None
        axes = [free.index(name) for name in names]
        even = np.linspace(0, 1, _CONTOUR_POINTS if axes[1:] else _SLICE_POINTS)
        lines = [self._lines.values(axis, even) for axis in axes]
        shape = [len(line) for line in lines]
        x = np.tile(self._best.x, (int(np.prod(shape)), 1))
        x[:, self._space.free[axes]] = full_grid(lines)
        values, errors = self._estimates(self._surface, x)
        return Section(
            [self._lines.shown(axis, line) for axis, line in zip(axes, lines, strict=True)],
            values.reshape(shape),
            errors.reshape(shape),
            {name: where.reshape(shape) for name, where in self._limits.broken(x).items()},
        )

    @property
    def fault(self) -> str:
        """Why there is no section."""
        return poor_fit(self._surface.accuracy) if self._surface else self._fault

    @cached_property
    def _limits(self) -> LimitModels:
        return LimitModels(self._models, self._best)

    @cached_property
    def _active(self) -> list[str]:
        """The limits that the best result is at, and those that a small gain would break."""
        active = dict.fromkeys(self._limits.close)
        for axis in self._lines.axes_in_use() if self._surface else ():
            levels = self._space.axes.levels[axis]
            if self._surface and not self._space.axes.unordered[axis]:
                nudge = 1 / levels if levels else _NUDGE
                x = self._lines.at(axis, self._lines.unit[axis] + np.array([-nudge, nudge]))
                gains = self._worsening(self._values(x)) < 0
                for name, where in self._limits.broken(x).items():
                    if (where & (gains | (self._sign is None))).any():
                        active[name] = None
        return list(active)

    def _on_bound(self, margin: float) -> list[str]:
        def matters(axis: int) -> bool:
            if not (self._surface and self._surface.is_trusted):
                return True
            x = self._lines.at(axis, np.linspace(0, 1, _CONTOUR_POINTS))
            return bool(np.ptp(self._values(x)) > _SLIGHT * margin)

        return [self._lines.name(axis) for axis in self._lines.axes_at_bound() if matters(axis)]

    def _closer(self, margin: float) -> ResponseSurface | None:
        """A model of the results near the best, for a range too narrow for that of the whole."""
        x, values = self._models.known(self.output)
        offsets, fewest = self._space.encode(x) - self._lines.unit, 6 * len(self._lines.unit) + 20
        gaps = np.abs(values / 2 - self.value / 2)
        # By distance, not by value: the bad results among the good ones must stay.
        reach = max(_NEAR * margin / 2, np.sort(gaps)[: fewest // 2][-1])
        scales = np.sqrt(np.mean(offsets[gaps <= reach] ** 2, axis=0)).clip(1e-15)
        order = np.linalg.norm(offsets / scales, axis=1).argsort()
        rows = order[: max(fewest, np.count_nonzero(gaps <= reach))]
        with suppress(UnmodelledError):
            return ResponseSurface(self._space, x[rows], values[rows])
        return None

    def _range(
        self, surface: ResponseSurface, axis: int, margin: float, closer: bool
    ) -> tuple[tuple[Any, ...], tuple[Any, ...]] | None:
        """A variable's range and its feasible part, if the model's errors do not blur it."""
        if not surface.is_trusted:
            return None
        space, lines = self._space, self._lines
        index, is_choice = space.free[axis], space.axes.unordered[axis]
        has_part = self._best.feasible and not self._limits.unmodelled
        infeasible = self._models.infeasible[lines.holds(axis, self._models.infeasible), index]
        places = np.linspace(0, 1, 2 * space.axes.levels[axis] if is_choice else _WALK_POINTS)
        places = np.concatenate([places, lines.unit[axis] - _NEARBY, lines.unit[axis] + _NEARBY])
        for _ in range(1 if is_choice else _WALKS):
            line = np.union1d(lines.values(axis, places), infeasible)
            x, start = lines.points(axis, line), int(line.searchsorted(self._best.x[index]))
            values, errors = self._estimates(surface, x)
            with np.errstate(over="ignore", invalid="ignore"):
                inside, surely, perhaps = (
                    reached(self._worsening(values) + doubt * errors <= margin, start, is_choice)
                    for doubt in (0, 2, -2)
                )
            safe = self._limits.safe(x) & ~np.isin(line, infeasible) if has_part else inside
            feasible = reached(inside & safe, start, is_choice)
            # The next walk looks more closely at each end.
            unit, ends = space.encode(x)[:, axis], np.diff([inside, surely, perhaps, feasible])
            gaps = np.flatnonzero(ends.any(axis=0))
            places = np.append(places, np.linspace(unit[gaps], unit[gaps + 1], _CLOSER_POINTS))
            if not len(gaps):
                break
        cell = 1 / levels if (levels := space.axes.levels[axis]) else 0
        sure, unsure = (np.ptp(unit[each]) + cell for each in (surely, perhaps))
        is_beyond = closer and np.ptp(unit[inside]) > 3 * np.ptp(space.encode(surface.x)[:, axis])
        if is_beyond or ((surely != perhaps).any() if is_choice else not 2 * sure >= unsure > 0):
            return None
        whole, part = (lines.shown(axis, line[each]) for each in (inside, feasible & has_part))
        if is_choice:
            return tuple(whole), tuple(part)
        return (whole[0], whole[-1]), (*part[:1], *part[-1:])

    def _steepest(self, axes: list[int]) -> list[int]:
        """The axes in the order of how much the output changes along each."""
        lines = (self._lines.at(axis, np.linspace(0, 1, 5)) for axis in axes)
        heights = [np.ptp(self._values(x)) for x in lines]
        return [axes[at] for at in np.argsort(heights, kind="stable")[::-1]]

    def _values(self, x: Floats) -> Floats:
        assert self._surface
        return self._surface.from_known(x, self._best.x, self.value)

    def _estimates(self, surface: ResponseSurface, x: Floats) -> tuple[Floats, Floats]:
        values = surface.from_known(x, self._best.x, self.value)
        return values, surface.errors(x, self._best.x, values, noisy=self._models.spec.noisy)

    def _worsening(self, values: Floats) -> Floats:
        change = values - self.value
        return np.asarray(np.abs(change) if self._sign is None else self._sign * change)
