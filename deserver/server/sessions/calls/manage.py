"""The calls that change a session's settings."""

from deserver.common.checks import checked_seconds, checked_text
from deserver.server.sessions.calls.read import session_message
from deserver.server.sessions.calls.turn import Turn
from deserver.v1 import optimizer_pb2 as pb


def update(turn: Turn, request: pb.UpdateSessionRequest) -> pb.UpdateSessionResponse:
    """Changes the budget or the timeout, or pauses or resumes."""
    session, budget = turn.session, request.max_evaluations
    timeout = checked_seconds(request.timeout_seconds, "timeout_seconds")
    if request.HasField("max_evaluations") and budget != session.head.max_evaluations:
        turn.search.set_budget(budget)
    if request.HasField("paused"):
        session.head = session.head._replace(paused=int(request.paused))
    if request.HasField("timeout_seconds"):
        session.head = session.head._replace(timeout_seconds=timeout)
    turn.freed = session.has_changed
    return pb.UpdateSessionResponse(session=session_message(turn.tx, session.counted_head()))


def readmit(turn: Turn, request: pb.ReadmitRequest) -> pb.ReadmitResponse:
    """Lets a worker that was set aside have candidates again."""
    name = checked_text(request.worker, "worker")
    return pb.ReadmitResponse(readmitted=turn.policy.readmit(name))
