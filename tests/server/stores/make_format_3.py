"""Writes the kept databases of format 3. Once that format is released, never run it again.

python -m tests.server.stores.make_format_3
"""

import json
import shutil
import subprocess
import tempfile

import numpy as np

from deserver import Limit, Observations, Real, Scatter
from deserver.client.session import revise_to
from deserver.problem.cases import RunLabel
from deserver.problem.recipe import Recipe
from deserver.problem.spec import Spec
from deserver.server.embedded import open_local
from tests.server.stores.fixtures import BEAM, BEAM_GOALS, HOURS, beam, decay, folder_of
from tests.support.postgres import PostgresProcess, _programs

SETTINGS = {"max_evaluations": 80, "seed": 1, "lease_seconds": 0}
SIMULATIONS = {
    "revised": lambda web=0, **params: beam(**params),
    "cases": lambda h, load: {"mass": h, "stress": 600 * load / h},
    "scatter": lambda h, load: {"mass": h, "stress": 600 * load / h},
    "fit": decay,
    "formula": decay,
}


def contents(session):
    """All that a session shows, as JSON values."""
    fields = ("id", "design", "case", "purpose", "params", "outputs", "value", "failure")
    fields += ("feasible", "retracted", "excluded", "problem_number")
    return {
        "history": [[getattr(it, name) for name in fields] for it in session.history()],
        "best": session.best.id,
        "front": [each.id for each in session.front()],
        "pending": [[each.id, each.params] for each in session.pending],
        "revisions": [[each.evaluations, *each.changes] for each in session.revisions()],
    }


def work(session, count):
    for _ in range(count):
        (candidate,) = session.ask(1)
        session.tell(candidate, SIMULATIONS[session.name](**candidate.params))


def fill(location):
    with open_local(location, worker="é") as client:
        few = {"options": {"population": 6}, **SETTINGS}
        session = client.create_session("revised", BEAM, **BEAM_GOALS, algorithm="gde3", **few)
        work(session, 14)
        session.retract(2)
        session.fail(session.ask(2)[0])
        space = BEAM | {"h1": Real(10, 50, step=0.5), "web": (0, 3)}
        session.revise(space=space, constraints={"stress": Limit(max=300)}, was={"web": 0})
        work(session, 4)

        goals = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=250)}}
        cases = {"light": {"load": 1}, "heavy": {"load": 2.5}}
        session = client.create_session("cases", {"h": (1, 10)}, **goals, cases=cases, **SETTINGS)
        work(session, 13)
        label = RunLabel(case="heavy", purpose="verify", scattered={"h": 10.25}, series=1)
        session._request(np.array([session.best.x] * 2), [label, label._replace(case="light")])
        work(session, 1)
        session.ask(2)

        scatter = {"h": Scatter(percent=5), "load": Scatter(mean=1, sd=0.1)}
        session = client.create_session(
            "scatter", {"h": (1, 10)}, **goals, scatter=scatter, **SETTINGS
        )
        work(session, 14)
        session.ask(1)

        space = {"start": (0, 5), "rate": (0, 2)}
        data = [{"level": Observations([n, 1.2, np.nan, 0.3], at=HOURS)} for n in (3.0, 2.0)]
        session = client.create_session("fit", space, observations=data[0], **SETTINGS)
        work(session, 8)
        session.revise(observations=data[1])
        work(session, 3)

        def problem(formula):
            recipe = Recipe({"peak": formula}, series_names=("level",), simulation="a")
            aim = {"peak": "max"}
            return Spec.create(space, objectives=aim, recipe=recipe, algorithm="jade", **few)

        session = client._create_from_spec("formula", problem("max(level)"))
        work(session, 8)
        revise_to(session, problem("min(level)"))
        work(session, 2)
        return {each.name: contents(each) for each in client.sessions()}


def main():
    folder = folder_of(3)
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        shown = fill(f"{scratch}/store.db")
        shutil.copyfile(f"{scratch}/store.db", folder / "sqlite.db")
    with PostgresProcess() as postgres:
        assert fill(postgres.url()) == shown
        options = ["--schema=deserver", "--inserts", "--no-owner", "--no-privileges"]
        dump = subprocess.check_output(
            [_programs() / "pg_dump", *options, postgres.url()], text=True
        )
    kept = [line for line in dump.splitlines() if line and not line.startswith(("--", "\\", "SET"))]
    (folder / "postgres.sql").write_text("\n".join([*kept, ""]), encoding="utf-8")
    (folder / "contents.json").write_text(json.dumps(shown) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
