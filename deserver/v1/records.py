"""Candidates, results and evaluations on the wire."""

import json
import math
from collections.abc import Sequence

import numpy as np

from deserver.common.checks import checked_text
from deserver.problem.cases import PLAIN, RunLabel
from deserver.problem.measurements import ToldResult, shortened
from deserver.problem.records import Batch, Evaluation
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.cases import label_from_message, label_to_message


def batch_from_messages(spec: Spec, candidates: Sequence[pb.Candidate]) -> Batch:
    """The candidates of a reply."""
    listed = candidates[:]
    ids = np.array([each.id for each in listed], dtype=np.int64)
    x = np.array([each.x[:] for each in listed], dtype=np.float64)
    labels = {
        row: label_from_message(each.label)
        for row, each in enumerate(listed)
        if each.HasField("label")
    }
    return Batch(spec.space, ids, x.reshape(len(ids), len(spec.space)), labels, spec.cases)


def write_told(message: pb.Result | pb.Point, told: ToldResult) -> None:
    """Puts one result into its message."""
    if told.failure is not None:
        message.failure = shortened(told.failure)
    elif told.value is not None:
        message.value = told.value
    if told.constraints is not None:
        message.constraints.extend(told.constraints)
    if told.predictions is not None:
        message.predictions.extend(told.predictions.tolist())
    for name, number in told.outputs.items():
        message.outputs[checked_text(name, "an output's name")] = number
    for name, numbers in told.series.items():
        message.series[name].values.extend(numbers.tolist())


def told_from_message(message: pb.Result | pb.Point) -> ToldResult:
    """The inverse of `write_told`."""
    return ToldResult(
        value=message.value if message.HasField("value") else None,
        constraints=message.constraints[:] or None,
        outputs=dict(message.outputs),
        predictions=np.array(message.predictions[:]) if message.predictions else None,
        failure=message.failure if message.HasField("failure") else None,
        series={name: np.array(each.values[:]) for name, each in message.series.items()},
    )


def evaluation_to_message(run: Evaluation) -> pb.Evaluation:
    """The record of a run or a design as it goes on the wire."""
    message = pb.Evaluation(
        id=run.id,
        x=run.x.tolist(),
        constraints=run.constraints.tolist(),
        feasible=run.feasible,
        worker=run.worker,
        asked_at=run.asked_at,
        told_at=run.told_at,
        number=run.number,
        added=run.added,
        metadata=run.metadata,
        outputs=run.outputs,
        retracted=run.retracted,
        predictions=None if run.predictions is None else run.predictions.tolist(),
        excluded=run.excluded,
        teaches=run.teaches,
        problem_number=run.problem_number,
        params=json.dumps(run.params) if run.excluded else None,
    )
    if run.failure is None:
        message.value = math.nan if run.value is None else run.value
    else:
        message.failure = run.failure
    if run.case or run.purpose or run.scattered or run.design != run.id:
        scattered = {name: run.params[name] for name in run.scattered}
        label = RunLabel(run.design, run.case or "", run.purpose or "", scattered, run.series)
        message.label.CopyFrom(label_to_message(label))
    for name, outputs in run.cases.items():
        message.cases.add(name=name, outputs=outputs)
    return message


def evaluation_from_message(spec: Spec, message: pb.Evaluation) -> Evaluation:
    """The inverse of `evaluation_to_message`."""
    x, failed = np.array(message.x[:]), message.HasField("failure")
    value = None if failed or math.isnan(message.value) else message.value
    label = label_from_message(message.label) if message.HasField("label") else PLAIN
    # A server of revision 0 sends no outputs, and the short form implies them.
    constraints = message.constraints[:]
    implied = () if message.problem_number else constraints
    return Evaluation(
        id=message.id,
        x=x,
        params=json.loads(message.params)
        if message.params
        else label.params(spec.space.params(x), spec.cases),
        value=value,
        failure=message.failure if failed else None,
        constraints=np.array(constraints),
        feasible=message.feasible,
        worker=message.worker,
        asked_at=message.asked_at,
        told_at=message.told_at,
        number=message.number,
        added=message.added,
        metadata=dict(sorted(message.metadata.items())),
        outputs=spec.goals.outputs(value, implied, dict(message.outputs)),
        retracted=message.retracted,
        predictions=np.array(message.predictions[:]) if message.predictions else None,
        excluded=message.excluded or None,
        teaches=message.teaches,
        case=label.case or None,
        design=label.design,
        purpose=label.purpose or None,
        cases={it.name: spec.goals.outputs(None, (), dict(it.outputs)) for it in message.cases},
        problem_number=message.problem_number or 1,
        scattered=tuple(label.scattered),
        series=label.series,
    )
