"""`deserver list`."""

import json
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from deserver.cli._sessions import (
    Place,
    json_option,
    open_sessions,
    place_options,
    session_argument,
)

if TYPE_CHECKING:
    from deserver.client import RemoteSession


@click.command()
@session_argument
@json_option
@place_options
def command(session: str | None, as_json: bool, place: Place) -> None:
    """List the sessions, or one's workers and pending candidates.

    SESSION is a name or a problem file. It works while a run or a server uses the store.

    \b
    Examples:
      deserver list --server 127.0.0.1:50051
      deserver list beam --server 127.0.0.1:50051
    """
    from deserver.report.text import headline

    with open_sessions(session, place, read_only=True) as found:
        if session is None:
            statuses = [each.status() for each in found]
            facts: Any = [_fields(each, but="best") for each in statuses]
            lines = [headline(each) for each in statuses] or ["There are no sessions."]
        else:
            facts = _workers_and_candidates(found[0])
            lines = [headline(found[0].status()), *_lines(facts)]
    click.echo(json.dumps(facts, indent=2) if as_json else "\n".join(lines))


def _fields(record: object, but: str = "") -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name != but}


def _workers_and_candidates(session: "RemoteSession") -> dict[str, list[dict[str, Any]]]:
    shown = ("id", "worker", "asked_at", "attempts", "straggling", "other_workers")
    return {
        "workers": [_fields(each) for each in session.workers()],
        "pending": [{name: getattr(each, name) for name in shown} for each in session.pending],
    }


def _lines(facts: dict[str, list[dict[str, Any]]]) -> Iterator[str]:
    for each in facts["workers"]:
        counts = f"{each['evaluations']} told, {each['failures']} failed, {each['pending']} pending"
        aside = f"; set aside: {each['set_aside']}" if each["set_aside"] else ""
        yield f"worker {each['name']!r}: {counts}{aside}"
    for each in facts["pending"]:
        since = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(each["asked_at"]))
        late = ", far longer than usual" if each["straggling"] else ""
        yield f"candidate {each['id']}: with {each['worker']!r} since {since}{late}"
