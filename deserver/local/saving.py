"""The stored form of an optimizer."""

from deserver.common.container import nested, pack, part, unpack
from deserver.common.errors import InputError
from deserver.local.results import LocalResults
from deserver.problem.revisions import Problems, ProblemVersion
from deserver.problem.spec import Spec
from deserver.search.search import Search


def packed(search: Search, results: LocalResults) -> bytes:
    """A whole optimizer as bytes."""
    problems = [[each.spec.to_json(), each.notes()] for each in search.problems]
    state = {"problems": problems, "seen": search.proposals.seen.keys()}
    return pack(state | nested("search", search.state()) | nested("log", results.state()))


def unpacked(data: bytes) -> tuple[Search, LocalResults]:
    """The inverse of `packed`, for any format."""
    state = unpack(data)
    try:
        stored = state["problems"] if "problems" in state else [[state["spec"], {}]]
        problems = Problems(
            ProblemVersion.from_notes(Spec.from_json(s), notes) for s, notes in stored
        )
        search = Search.restore(problems, part("search", state))
        search.proposals.seen.restore(state["seen"])
        return search, LocalResults.restore(search, part("log", state))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError("it does not hold a whole optimizer") from error
