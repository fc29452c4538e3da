"""Opening a problem file's session, and comparing the two."""

import zlib
from dataclasses import replace

from deserver.client import Client, RemoteSession
from deserver.client.session import add_guess_once, revise_to, spec_of
from deserver.common.errors import InputError
from deserver.problem.differences import differences as differences_between
from deserver.problem.recipe import Recipe
from deserver.problem.scatter import nominal_inputs
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice
from deserver.report.data import designs_of, result_of_initial
from deserver.report.keys import BUDGET_KEY
from deserver.simulation.file.fingerprint import Fingerprinter
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.runner.version import RECORD_KEY, SimulationRecord, new_version
from deserver.v1.errors import Code, ServiceError


def open_problem(
    client: Client, problem: ProblemFile, simulation: Fingerprinter | None = None
) -> RemoteSession:
    """The session that has the problem's name, whatever it holds. It is created if need be."""
    try:
        return client.session(problem.name)
    except ServiceError as error:
        if error.code != Code.NOT_FOUND:
            raise
    spec = noted(problem.spec, {BUDGET_KEY: str(problem.spec.max_evaluations)})
    if simulation:
        version = new_version(simulation.fingerprint)
        record = SimulationRecord().renewed(problem, simulation, version)
        spec = noted(spec, {RECORD_KEY: record.to_text()}, version)
    try:
        session = _create(client, problem, spec)
    except ServiceError as refusal:
        if refusal.code != Code.ALREADY_EXISTS:
            raise
        return client.session(problem.name)  # another worker came first
    queue_initial(session, problem)
    return session


def _create(client: Client, problem: ProblemFile, spec: Spec) -> RemoteSession:
    try:
        return client._create_from_spec(problem.name, spec)
    except ServiceError as error:
        if error.code != Code.UNIMPLEMENTED:  # an older server is told what the formulas give
            raise
        return client._create_from_spec(problem.name, replace(problem.spec, recipe=Recipe()))


def noted(spec: Spec, notes: dict[str, str], version: str | None = None) -> Spec:
    """A spec with further metadata, and perhaps with another version of the simulation."""
    recipe = spec.recipe if version is None else replace(spec.recipe, simulation=version)
    return replace(spec, metadata={**spec.metadata, **notes}, recipe=recipe)


def as_in_file(spec: Spec, problem: ProblemFile) -> Spec:
    """A session's spec, with what only the file has: labels that are no text, and old formulas.

    A session that an older release began knows no formulas, and is told what they give.
    """
    labels, variables = problem.spec.space.labels, {}
    for name, variable in zip(spec.space.names, spec.space.variables, strict=True):
        if isinstance(variable, Choice):
            typed = {str(each): each for each in labels.get(name, ())}
            variable = replace(variable, labels=[typed.get(str(it), it) for it in variable.labels])  # type: ignore[misc]
        variables[name] = variable
    space = Space.of(variables, spec.space.rules) if labels else spec.space
    has_recipe = spec.recipe.simulation or spec.recipe.formulas or spec.recipe.matches
    return replace(spec, space=space, recipe=spec.recipe if has_recipe else problem.spec.recipe)


def refuse_other_problem(session: RemoteSession, problem: ProblemFile) -> None:
    """Refuses a file that asks another question than its session does."""
    if difference := difference_from(session, problem):
        raise InputError(difference)


def without_new_scatter(problem: ProblemFile, spec: Spec) -> ProblemFile:
    """The problem with a session's scatter and chances in place of its own, for comparing."""
    limits = {
        name: replace(each, chance=spec.limits.get(name, each).chance)
        for name, each in problem.spec.limits.items()
    }
    recipe, means = problem.spec.recipe, nominal_inputs(problem.spec.scatter)
    derived = {name: text for name, text in recipe.derived.items() if name not in means}
    recipe = replace(recipe, derived=derived)
    return replace(
        problem, spec=replace(problem.spec, scatter=spec.scatter, limits=limits, recipe=recipe)
    )


def difference_from(session: RemoteSession, problem: ProblemFile) -> str | None:
    """How a file differs from its session, and the way to revise that; None if it does not."""
    ours = as_in_file(spec_of(session), problem)
    differences = differences_between(ours, noted(problem.spec, {}, ours.recipe.simulation))
    for name, value in SimulationRecord.of(ours).held.items():
        if problem.constants.get(name) != value:
            differences.append(f"{name} is held at {value!r}")
    if not differences:
        return None
    return (
        f"{problem.path} differs from the session {session.name!r}: {'; '.join(differences)}.\n"
        f"{way_to_revise(problem)}"
    )


def way_to_revise(problem: ProblemFile) -> str:
    """The sentence that ends the refusal of a command which only compares."""
    return (
        f"To change the session's problem and keep its runs, use `deserver revise {problem.path}`, "
        "with the same --server or --store."
    )


def queue_initial(session: RemoteSession, problem: ProblemFile) -> None:
    """Has the initial design evaluated next, unless it was run or is waiting."""
    spec = spec_of(session)
    if problem.initial is None or result_of_initial(spec, designs_of(session), problem.initial):
        return
    is_first = len(set(SimulationRecord.of(spec).versions.values())) < 2
    key = f"initial {zlib.crc32(problem.initial.tobytes())}"
    add_guess_once(session, problem.initial, key if is_first else f"{key} {spec.recipe.simulation}")


def follow_budget(session: RemoteSession, problem: ProblemFile, *, may_lower: bool) -> None:
    """Gives the session the file's budget, if that has changed. A worker may only raise it."""
    status, wanted = session.status(), problem.spec.max_evaluations
    if (spec := spec_of(session)).metadata.get(BUDGET_KEY) == str(wanted):
        return  # so a budget that was set elsewhere holds
    lowers = wanted < status.max_evaluations and may_lower and status.ending in (None, "sampled")
    if wanted > status.max_evaluations or lowers:
        session.update(max_evaluations=wanted)
    if BUDGET_KEY in spec.metadata and (may_lower or wanted > status.max_evaluations):
        revise_to(session, noted(spec, {BUDGET_KEY: str(wanted)}))
