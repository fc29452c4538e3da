"""Sessions with revisions, cases, scatter or no goal. Each takes a function that creates one."""

from functools import partial

import deserver
from deserver import Choice, Goal, Limit, Real, Scatter

CASES = {"light": {"load": 10}, "heavy": {"load": 40}, "windy": {"load": 25}}
BAR = {"a": Real(1, 4), "b": Real(1, 4)}
STRESS = {"stress": Limit(max=10)}


def bar(a, b, load=40, **_):
    return {"mass": a + 2 * b, "stress": load / (a * b), "sway": 9 - abs(load - 25) / 5 - a}


def work(session, count, simulate=bar):
    """Tells this many results, or all that are left. Every eleventh run fails."""
    while count and (batch := session.ask(min(count, 6), worker="w")):
        crash = Exception("crashed")
        session.tell(batch, [simulate(**it.params) if it.id % 11 else crash for it in batch])
        count -= len(batch)
    return session


def revised(create):
    """Its columns moved, a label went, a bound shrank, and objective and limit were swapped."""
    space = BAR | {"finish": Choice(["raw", "paint", "zinc"])}
    session = work(create(space, objectives={"mass": "min"}, constraints=STRESS), 30)
    space = {"finish": Choice(["zinc", "paint"]), "rib": (0, 1), "b": (1, 3), "a": (1, 4)}
    session.revise(space=space, was={"rib": 0})
    work(session, 12)
    session.revise(objectives={"stress": "min"}, constraints={"mass": Limit(max=8)})
    work(session, 12).retract([3])
    return session


def with_cases(create, objectives=None):
    limits = STRESS | {"sway": Limit(max=8, case=["light", "windy"])}
    objectives = objectives or {"mass": "min"}
    return work(create(BAR, objectives=objectives, constraints=limits, cases=CASES), 90)


def front_with_cases(create):
    objectives = {"mass": "min", "stress": Goal("min", over="mean")}
    return with_cases(partial(create, algorithm="gde3"), objectives)


def cases_added_later(create):
    session = work(create(BAR, objectives={"mass": "min"}, constraints=STRESS), 20)
    session.revise(cases=CASES, was={"case": "heavy"})
    return work(session, 40)


def verified(create):
    """A nominal optimum on its limit, of whose parts about half work."""
    session = work(create(BAR, objectives={"mass": "min"}, constraints=STRESS), 20)
    session.add([{"a": 2.8, "b": 1.43}], [bar(2.8, 1.43)])
    scatter = {"a": Scatter(percent=1), "load": Scatter(mean=40, sd=2)}
    deserver.verify(lambda params: bar(**params), session, 40, scatter=scatter)
    return session


def with_scatter(create):
    scatter = {"a": Scatter(percent=2), "load": Scatter(mean=40, sd=1)}
    return work(create(BAR, objectives={"mass": "min"}, constraints=STRESS, scatter=scatter), 90)


def without_a_goal(create):
    session = create(BAR, objectives={})
    session.sample(grid=5)
    return work(session, 25)


STUDIES = (
    revised,
    with_cases,
    front_with_cases,
    cases_added_later,
    verified,
    with_scatter,
    without_a_goal,
)
