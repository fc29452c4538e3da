"""One call of the user's function, wherever it runs, and the way back for what it raises.

Dask's workers get this module by value, so it imports nothing of deserver.
"""

import contextlib
import dis
import pickle
import threading
import traceback
from collections.abc import Callable
from typing import Any, TypeAlias

Function: TypeAlias = Callable[..., Any]
# What f returned; what it raised; the traceback as text; whether it asked to stop the run.
Reply: TypeAlias = tuple[Any, Any, str, bool]

_FRAMES = 8


def failed(error: BaseException) -> Reply:
    """The reply for a call that did not return."""
    inside = error.__traceback__ and error.__traceback__.tb_next
    return None, error, "".join(traceback.format_tb(inside, -_FRAMES)), _asks_to_stop(error)


def timed_out(seconds: float) -> Reply:
    """The reply for a call that took too long."""
    return failed(TimeoutError(f"the evaluation took longer than the timeout of {seconds:g} s"))


def call(
    f: Function, args: tuple[Any, ...], argument: Any, caught: type[BaseException] = BaseException
) -> Reply:
    """Calls f here and now."""
    try:
        return f(argument, *args), None, "", False
    except caught as error:
        return failed(error)


def call_within(f: Function, args: tuple[Any, ...], timeout: float | None, argument: Any) -> Reply:
    """Calls f in a process that is not ours to end. A call that takes too long is left behind."""
    if timeout is None:
        return call(f, args, argument)
    replies: list[Reply] = []
    thread = threading.Thread(target=lambda: replies.append(call(f, args, argument)), daemon=True)
    thread.start()
    thread.join(min(timeout, threading.TIMEOUT_MAX))
    return replies[0] if replies else timed_out(timeout)


def call_packed(f: Function, args: tuple[Any, ...], timeout: float | None, argument: Any) -> Reply:
    """`call_within`, for another process."""
    return packed(call_within(f, args, timeout, argument))


def packed(reply: Reply) -> Reply:
    """A reply that is safe to send. An exception that does not unpickle would break a pool."""
    returned, error, trace, stops = reply
    if error is None:
        return reply
    import cloudpickle

    pickled = b""
    with contextlib.suppress(Exception):
        pickled = cloudpickle.dumps(error)
    return returned, (pickled, describe(error)), trace, stops


def unpacked(reply: Reply) -> Reply:
    """The inverse of `packed`. An exception that did not survive is replaced by its text."""
    returned, parcel, trace, stops = reply
    if not isinstance(parcel, tuple):
        return reply
    pickled, text = parcel
    error = Exception(text)
    with contextlib.suppress(Exception):
        if describe(original := pickle.loads(pickled)) == text:
            error = original
    with contextlib.suppress(AttributeError):  # a frozen dataclass
        error.add_note(f"In the worker:\n{trace}".rstrip())
    return returned, error, trace, stops


def describe(error: BaseException) -> str:
    """An exception's class and text."""
    try:
        text = str(error)
    except Exception:
        text = ""
    if type(error) is Exception and text:  # the bare class says nothing
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")


def _asks_to_stop(error: BaseException) -> bool:
    """Whether this is a `raise StopIteration`. One from `next` is a failure like any other."""
    last = error.__traceback__
    if not isinstance(error, StopIteration) or last is None:
        return False
    while last.tb_next:
        last = last.tb_next
    code = last.tb_frame.f_code
    return dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS" and code.co_name != "__next__"
