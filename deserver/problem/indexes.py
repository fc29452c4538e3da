"""Pairing the numbers of a pandas series by its index, and not by their order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deserver.common.arrays import Floats
from deserver.common.doubts import warn_user


def as_unix_time(given: ArrayLike) -> Floats | None:
    """Dates as Unix time, or None for anything else. One without a time zone counts as UTC."""
    places = np.array(given, dtype=object if isinstance(given, list | tuple) else None).ravel()
    if places.dtype.kind == "O" and all(_is_date(each) for each in places):
        naive = [
            each.replace(tzinfo=None) - each.utcoffset() if getattr(each, "tzinfo", None) else each
            for each in places
        ]
        places = np.array(naive, dtype="datetime64[us]")
    if places.dtype.kind != "M":
        return None
    seconds: Floats = (places - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return seconds


def places_in_index(given: Any) -> Any:
    """The dates or numbers in a series' index. None where it only counts or labels the rows."""
    if not _is_series(given) or given.index.nlevels > 1 or not len(index := given.index):
        return None
    if hasattr(index, "to_timestamp"):
        return index.to_timestamp()
    kind = index.dtype.kind
    if index.hasnans:
        return None
    if kind == "m":
        return index.total_seconds()
    is_place = kind in "Mf" or (kind in "iu" and index.name is not None)
    return index if is_place or all(map(_is_date, index)) else None


def like(model: Any, given: Any) -> Any:
    """A series in the order of another that has the same labels. Anything else stays as it is."""
    if not (_is_series(model) and _is_series(given)) or places_in_index(model) is None:
        return given
    is_shuffled = given.index.is_unique and model.index.isin(given.index).all()
    return given.loc[model.index] if is_shuffled else given


def aligned(given: Any, observed: Mapping[str, Any]) -> Any:
    """Results, with each pandas series of predictions taken at the places that were measured."""
    if type(given) is list:
        is_nested = given and not isinstance(given[0], float)
        return [aligned(each, observed) for each in given] if is_nested else given
    if _is_series(given):
        series = list(observed.values())
        if len(series) > 1:  # with cases, it may be that of any one
            series = [each for each in series if each.case and len(each.values) == len(given)]
        fitting = (each for each in series if _positions(given, each) is not None)
        chosen = next(fitting, series[0] if series else None)
        return given if chosen is None else _at_places(given, chosen, "the predictions")
    is_frame = hasattr(given, "columns") and hasattr(given, "iloc")
    if is_frame and given.shape[1] == len(observed) == 1 and given.columns[0] not in observed:
        column = given.iloc[:, 0]
        return given if places_in_index(column) is None else aligned(column, observed)
    if type(given) is dict or (is_frame and observed.keys() & set(given.columns)):
        named = {n: given[n] for n in observed if n in given and _is_series(given[n])}
        if any(places_in_index(each) is not None for each in named.values()):
            found = {n: _at_places(it, observed[n], f"the series {n!r}") for n, it in named.items()}
            return found if is_frame else given | found
    return given


def _at_places(given: Any, series: Any, what: str) -> Any:
    if (index := places_in_index(given)) is None:
        return given
    if (positions := _positions(given, series)) is not None:
        return given.to_numpy()[positions]
    if series.at is None and not index.is_monotonic_increasing:
        warn_user(
            f"{what}: the index does not rise, and the observations have none, so numbers are "
            "matched in their order. To match them by place, give Observations(..., at=)"
        )
    elif series.at is not None and len(given) == len(series.values):
        warn_user(
            f"{what}: the index does not have each place that was measured once, so numbers are "
            "matched in their order. If that is meant, give .to_numpy()"
        )
    return given.to_numpy()


def _positions(given: Any, series: Any) -> Any:
    """Where in the index each measured place is, if all are there."""
    if series.at is None or (index := places_in_index(given)) is None:
        return None
    dates = as_unix_time(index)
    if (dates is not None) != series.dated:
        return None
    places = np.asarray(index, dtype=np.float64) if dates is None else dates
    slack = 1e-3 if series.dated else 1e-9 * np.abs(places).max()
    is_gap = np.isnan(series.values)
    if len(places) == len(series.at) and (is_gap | (np.abs(places - series.at) <= slack)).all():
        return np.arange(len(places))
    order = np.argsort(places)
    nearest = order[np.searchsorted(places[order], series.at - slack).clip(max=len(places) - 1)]
    is_there = is_gap | (np.abs(places[nearest] - series.at) <= slack)
    return nearest if index.is_unique and is_there.all() else None


def _is_series(given: object) -> bool:
    return hasattr(given, "iloc") and not hasattr(given, "columns")


def _is_date(given: object) -> bool:
    return isinstance(given, np.datetime64) or hasattr(given, "toordinal")
