"""Small problems on disk, and the command as users run it."""

import json
import subprocess
import sys
import textwrap

import psutil
from click.testing import CliRunner

from deserver.cli import main
from tests.support.wire import eventually

DESERVER = [sys.executable, "-m", "deserver"]
PARABOLA = "print((float(sys.argv[1]) - 0.3) ** 2)"

# Candidates after the second wait for a file named "go" or "go-ID".
GATED = """
    x, id_ = sys.argv[1:]
    with open(HOME + "/starts", "a") as starts:
        print(id_, os.getpid(), file=starts)
    while int(id_) > 2 and not any(os.path.exists(HOME + gate) for gate in ("/go", "/go-" + id_)):
        time.sleep(0.05)
    print(x)
"""


def starts(folder, count=0):
    """Each run's id and process, once there are this many."""
    (folder / "starts").touch()

    def read():
        return [tuple(map(int, line.split())) for line in (folder / "starts").open()]

    eventually(lambda: len(read()) >= count)
    return sorted(read())


def write_problem(
    folder,
    script=PARABOLA,
    *,
    name="p",
    budget=12,
    top="",
    variables="x = { low = 0, high = 1 }",
    arguments="{{x}} {{id}}",
    more="",
):
    """A problem whose simulator is a Python script, in which HOME is the problem's folder."""
    folder.mkdir(parents=True, exist_ok=True)
    header = f"import os, sys, time\nHOME = {str(folder)!a}\n"
    (folder / "sim.py").write_text(header + textwrap.dedent(script), encoding="utf-8")
    path = folder / "problem.toml"
    path.write_text(
        f'name = "{name}"\nmax_evaluations = {budget}\nseed = 1\nalgorithm = "de"\n{top}\n'
        f"[options]\npopulation = 5\n[variables]\n{variables}\n[simulation]\n"
        f"command = '{{{{python}}}} -IS {{{{problem_dir}}}}/sim.py {arguments}'\n{more}\n",
        encoding="utf-8",
    )
    return path


def write_simple(folder, rest, *, top="", a="low = 1, high = 3"):
    """A problem of one variable, `a`. The rest of it starts inside [simulation]."""
    path = folder / "p.toml"
    head = f"max_evaluations = 12\nseed = 1\n{top}\n[variables]\na = {{ {a} }}\n[simulation]\n"
    path.write_text(f"{head}{rest}\n", encoding="utf-8")
    return path


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def deserver(*arguments, status=0, stdin=None):
    """Runs the command in this process, and checks its exit status."""
    result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def refusal(*arguments):
    """The message with which the command fails."""
    return deserver(*arguments, status=1).stderr


def as_json(*arguments):
    return json.loads(deserver(*arguments, "--json").stdout)


def start(*arguments, **options):
    """The command as a process of its own."""
    return subprocess.Popen(
        [*DESERVER, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def calls(problem):
    """The lines that a problem's simulator has added to the file "calls" beside it."""
    return problem.with_name("calls").read_text().splitlines()


def standing(problem):
    """The exported runs that count."""
    rows = as_json("export", problem)
    return [each for each in rows if not (each["retracted"] or each.get("excluded"))]


STAGES = r"""
max_evaluations = 12
seed = 1
algorithm = "de"
[variables]
t = { low = 1, high = 9 }
[simulation]
steps = [
    ["sh", "-c", "echo stress {{4 / t}} mass {{t}} > out"],
    ["sh", "-c", "echo {{t}} >> {{problem_dir}}/calls; echo stress 0 mass {{t}} life {{t}} > out"],
]
[objectives.mass]
file = "out"
pattern = 'mass (\S+)'
[constraints.stress]
file = "out"
pattern = 'stress (\S+)'
max = 1
after_step = 1
[constraints.life]
file = "out"
pattern = 'life (\S+)'
min = 0
"""


def check_stages(problem):
    """Checks the results of STAGES, and returns the points that ran both steps."""
    results = as_json("export", problem)
    whole = [each["params"]["t"] for each in results if each["params"]["t"] >= 4]
    assert sorted(map(float, calls(problem))) == sorted(whole) and len(whole) < len(results)
    for each in results:
        t = each["params"]["t"]
        assert (each["failure"], each["feasible"]) == (None, t >= 4)
        assert each["outputs"] == {"mass": t, "stress": 4 / t} | ({"life": t} if t >= 4 else {})
    return whole
