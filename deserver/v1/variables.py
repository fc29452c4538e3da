"""Variables on the wire. Steps, catalogues and labels' types are fields added to released kinds."""

from collections.abc import Callable, Sequence

from deserver.common.errors import InputError, quote
from deserver.common.maxima import MAX_VARIABLES
from deserver.problem.variables import Choice, Integer, Label, Ordered, Real, Variable
from deserver.v1 import optimizer_pb2 as pb

_LABEL_TYPES = {  # a bool is an int too, so it comes first
    bool: pb.LABEL_TYPE_BOOLEAN,
    int: pb.LABEL_TYPE_INTEGER,
    float: pb.LABEL_TYPE_REAL,
    type(None): pb.LABEL_TYPE_NONE,
    str: pb.LABEL_TYPE_UNSPECIFIED,
}
_LABEL_READERS: dict[int, Callable[[str], Label]] = {
    pb.LABEL_TYPE_BOOLEAN: {"True": True, "False": False}.__getitem__,
    pb.LABEL_TYPE_INTEGER: int,
    pb.LABEL_TYPE_REAL: float,
    pb.LABEL_TYPE_NONE: {"None": None}.__getitem__,
    pb.LABEL_TYPE_UNSPECIFIED: str,
}


def variable_to_message(name: str, variable: Variable) -> pb.Variable:
    """A variable as it goes on the wire."""
    message = pb.Variable(name=name, when=variable.when)
    if isinstance(variable, Choice):
        message.choice.labels.extend(map(str, variable.labels))
        if any(types := [_label_type(each) for each in variable.labels]):
            message.choice.types.extend(types)
    elif isinstance(variable, Ordered):
        whole = all(isinstance(each, int) for each in variable.values)
        catalogue = message.integer if whole else message.real
        catalogue.low, catalogue.high = variable.low, variable.high
        catalogue.values.extend(variable.values)
    else:
        span = message.integer if isinstance(variable, Integer) else message.real
        span.low, span.high, span.log = variable.low, variable.high, variable.log
        if variable.step is not None:
            span.step = variable.step
        if isinstance(variable, Real) and variable.start:
            message.real.start_low, message.real.start_high = variable.start
        if isinstance(variable, Real) and variable.prior:
            message.real.prior_mean, message.real.prior_sd = variable.prior
    return message


def variables_from_messages(messages: Sequence[pb.Variable]) -> list[tuple[str, Variable]]:
    """Names and variables, for `Space` to check. Raises `InputError`, naming the variable."""
    entries = []
    for position, each in enumerate(messages[: MAX_VARIABLES + 1], start=1):  # enough to refuse
        try:
            entries.append((each.name, _variable(each)))
        except InputError as error:
            raise InputError(f"variable {each.name[:80] or f'x{position}'!r}: {error}") from None
    return entries


def _label_type(label: Label) -> pb.LabelType:
    return next(number for kind, number in _LABEL_TYPES.items() if isinstance(label, kind))


def _variable(message: pb.Variable) -> Variable:
    kind, when = message.WhichOneof("kind"), message.when or None
    if kind is None:
        raise InputError("one of real, integer and choice is required")
    if kind == "choice":
        return Choice(_labels(message.choice), when=when)
    span = getattr(message, kind)
    if span.values:
        return Ordered(_catalogue(span), when=when)
    for bound in ("low", "high"):
        if not span.HasField(bound):
            raise InputError(f"{kind}.{bound} is required")
    step = span.step if span.HasField("step") else None
    if kind == "integer":
        return Integer(span.low, span.high, span.log, step=step, when=when)
    start = (
        span.start_low if span.HasField("start_low") else span.low,
        span.start_high if span.HasField("start_high") else span.high,
    )
    prior = (
        (span.prior_mean, span.prior_sd) if span.prior_mean or span.HasField("prior_sd") else None
    )
    return Real(span.low, span.high, span.log, start, step=step, when=when, prior=prior)


def _catalogue(span: pb.RealRange | pb.IntegerRange) -> list[float]:
    values = span.values[:]
    implied = {"low": min(values), "high": max(values)}
    for field, given in span.ListFields():
        if field.name != "values" and implied.get(field.name) != given:
            raise InputError(f"{field.name} = {given!r} does not go with these values")
    if isinstance(span, pb.RealRange):
        return values
    if not all(map(float.is_integer, values)):
        raise InputError(f"integer.values must be whole numbers, not {quote(values)}")
    return [int(each) for each in values]


def _labels(choice: pb.Choice) -> list[Label]:
    if not choice.types:
        return list(choice.labels)
    if len(choice.types) != len(choice.labels):
        raise InputError("choice.types needs one type for each label, or none at all")
    labels = []
    for text, kind in zip(choice.labels, choice.types, strict=True):
        try:
            labels.append(_LABEL_READERS[kind](text))
        except (KeyError, ValueError):
            raise InputError(f"the label {quote(text)} is not of its type") from None
    return labels
