"""Runs in a file of format 1 are never mixed with runs under other defaults."""

from pathlib import Path

import pytest
from deserver_cec._report.groups import group_results
from deserver_cec._result_file import read_results

HEADER = (
    "suite,instance,function,dimension,max_evaluations,paper,label,algorithm,options,seed,"
    "checkpoint,evaluations,error,format\n"
)
RUN = "run -s cec2017 -f 5 -d 10 --max-evaluations 400 --checkpoints 1 --local -w 1 -q"


def begun(name, *entrants):
    rows = [f"cec2017,official,5,10,400,{entrant},1,1.0,400,77.0,1\n" for entrant in entrants]
    Path(name).write_text(HEADER + "".join(rows))


def columns(*names):
    (group,) = group_results(read_results(map(Path, names)))
    return {column.label: column.errors(group.cases[0]).tolist() for column in group.columns}


def test_the_same_command_goes_on_as_the_file_was_begun(cec):
    begun("old.csv", "mrde,MRDE,mrde,population=60", "mrde,JADE,jade,")
    shown = cec(f"{RUN} --paper mrde -a MRDE,JADE --runs 2 -o old.csv").stderr
    assert "MRDE was begun here under former defaults" in shown
    assert "JADE" not in shown
    cec(f"{RUN} -a mrde -a mrde:version=paper --seed 2 --runs 1 -o new.csv")
    old, new = columns("old.csv"), columns("new.csv")
    assert old["MRDE"] == [77, *new["mrde:version=paper"]] != [77, *new["mrde"]]
    assert len(old["JADE"]) == 2

    upgraded = Path("old.csv").read_bytes()
    cec(f"{RUN} --paper mrde -a MRDE,JADE --runs 2 -o old.csv")
    assert Path("old.csv").read_bytes() == upgraded


@pytest.mark.parametrize(
    ("name", "former"), [("edev", "edev:guide=other,k=trial"), ("auto", "auto:course=former")]
)
def test_a_report_shows_former_runs_apart(cec, name, former):
    begun("old.csv", f",{name},{name},")
    Path("new.csv").write_text(Path("old.csv").read_text().replace("77.0,1", "5.0,2"))
    assert columns("old.csv") == {name: [77]}
    assert columns("old.csv", "new.csv") == {former: [77], name: [5]}


def test_auto_is_run_anew_beside_its_former_runs(cec):
    begun("old.csv", ",auto,auto,")
    assert "show them apart" in cec(f"{RUN} --runs 1 -o old.csv").stderr
    assert list(columns("old.csv")) == ["auto:course=former", "auto"]
