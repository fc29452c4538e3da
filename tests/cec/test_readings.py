"""Recording and plotting what the algorithms adapt."""

from pathlib import Path

import pytest
from deserver_cec._result_file import read_results
from deserver_cec._run.solve import ReadingMeans

RUN = "run -f 5 -a edev:period=2 -a mrde -a mpade --runs 1 --max-evaluations 3000 --local -w 1 -q"


def test_readings_are_averaged_from_checkpoint_to_checkpoint():
    readings = ReadingMeans()
    for f, reached in [(0.2, []), (0.4, [0.1, 0.2]), (0.9, [1.0])]:
        readings.add({"f": f}, reached)
    first = {"f": 0.3, "generations": 2}
    assert readings.means == {0.1: first, 0.2: first, 1.0: {"f": 0.9, "generations": 1}}


def test_recorded_runs_are_the_same_runs_and_get_their_plots(cec):
    path = Path("cec-results.csv")
    cec(RUN)
    plain = read_results([path])
    cec(f"{RUN} --record")
    edev, mrde, mpade = recorded = read_results([path])
    assert [each.errors for each in recorded] == [each.errors for each in plain]
    assert not any(each.readings for each in plain)
    for at in edev.readings.values():
        rewards = [at[f"reward_{name}"] for name in ("jade", "code", "epsde")]
        assert sum(rewards) == pytest.approx(1, abs=1e-5)
    sizes = [at["population"] for at in mrde.readings.values()]
    assert sizes[0] == 66 > min(sizes)
    assert mpade.readings[0.01]["cr_medium"] == 0.5 != mpade.readings[1]["cr_medium"]

    cec("report --output out --format markdown")
    plots = {each.stem.split("-")[-1]: each.read_text() for each in Path("out").glob("*.svg")}
    assert plots.keys() == {"convergence", "boxes", "population", "f", "cr", "reward"}
    assert "mpade superior" in plots["f"]
    assert "edev:period=2 epsde" in plots["reward"]
    assert "mrde" not in plots["reward"]


def test_recording_needs_a_local_run(cec):
    assert "--record needs --local" in cec("run --record", code=2).stderr
