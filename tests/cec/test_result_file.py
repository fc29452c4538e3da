import math

import pytest
from deserver_cec._result_file import open_results, read_results

from deserver import InputError
from tests.cec.results import made_up, save

RESULTS = made_up("de:cr=0.3,f=0.7", {1: [0, 1 / 3], 2: [1e200, math.inf]})

FORMAT_1 = """\
suite,instance,function,dimension,max_evaluations,paper,label,algorithm,options,seed,checkpoint,evaluations,error,format
cec2017,official,5,10,100000,mrde,JADE,jade,"c=0.1,p=0.2",3,0.5,50000,12.5,1
cec2017,official,5,10,100000,mrde,JADE,jade,"c=0.1,p=0.2",3,1.0,61234,0.0,1
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.csv"


def test_results_read_back_exactly_and_once(path):
    assert read_results([save(path, RESULTS), path]) == RESULTS
    assert [file.name for file in path.parent.iterdir()] == ["results.csv"]


def test_format_1_stays_readable(path):
    path.write_text(FORMAT_1)
    (result,) = read_results([path])
    assert str(result.run) == "cec2017 F5 10D JADE seed 3"
    assert (result.errors, result.evaluations) == ({0.5: 12.5, 1: 0}, 61234)


def test_a_write_torn_anywhere_loses_only_its_own_run(path):
    kept = len(save(path, RESULTS[:1]).read_bytes())
    whole = save(path, RESULTS[1:2]).read_bytes()
    for end in range(kept, len(whole) - 1):
        path.write_bytes(whole[:end])
        assert read_results([path]) == RESULTS[:1]
    assert save(path, RESULTS[1:2]).read_bytes() == whole


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: f"My results\n\n{text}\n,,,\n".encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace(",", ";").replace("1;p", "1,p").replace("12.5", "12,5").encode(),
    ],
)
def test_a_file_that_a_spreadsheet_saved_can_be_read_and_added_to(path, resave):
    path.write_text(FORMAT_1)
    expected = read_results([path])
    path.write_bytes(resave(FORMAT_1))
    assert read_results([path]) == expected
    assert read_results([save(path, RESULTS)]) == expected + RESULTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORMAT_1.replace(",1\n", ",3\n"), "format 3, from a newer"),
        ("suite,new,format\nx,y,3\n", "format 3, from a newer"),
        ("a,b\n1,2\n", "not a results file"),
        ("\0\1\2", "not a results file"),
        (FORMAT_1.replace("12.5", "high"), "line 2: error must be a number"),
        (FORMAT_1.replace("100000", '"100,000"'), "line 2: max_evaluations must be plain digits"),
        (FORMAT_1.replace(",12.5,1", ""), "line 2: the row has too few cells"),
        (FORMAT_1.replace("format\n", "format,notes\n"), "columns of its own"),
    ],
)
def test_another_file_is_refused_untouched(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        save(path, RESULTS)
    assert path.read_text() == text


def test_two_runners_cannot_share_a_file(path):
    with open_results(path), pytest.raises(InputError, match="another deserver-cec run"):
        save(path, RESULTS)
