"""Tables laid out as solvers and loggers write them. The numbers are made up."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver import InputError
from deserver.tables import text
from deserver.tables.dates import show_days
from deserver.tables.table_file import Notation, TableFile

CALCULIX = """
 displacements (vx,vy,vz) for set TIP and time  0.5000000E+00

         5  1.000000E-03 -2.000000E-02  0.000000E+00
         6  1.500000E-03 -3.000000E-02  0.000000E+00

 forces (fx,fy,fz) for set FIX and time  0.5000000E+00

         1  7.000000E+01  5.000000E+02  0.000000E+00

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         5  2.000000E-03 -4.000000E-02  0.000000E+00
         6  3.000000E-03 -6.000000E-02  0.000000E+00

 stresses (elem, integ.pnt.,sxx,syy,szz) for set ALL and time  0.1000000E+01

         1   1  2.500000E+02  1.000000E+00  2.000000E+00
"""
SWMM = """
  ******************
  Node Depth Summary
  ******************

  ---------------------------------------------------------------------
                                 Average  Maximum  Maximum  Time of Max
                                   Depth    Depth      HGL   Occurrence
  Node                 Type         Feet     Feet     Feet  days hr:min
  ---------------------------------------------------------------------
  J1                   JUNCTION     0.05     0.57  1000.57     0  04:00
  Out1                 OUTFALL      0.25     1.50   976.50     0  04:10


  *******************
  Node Inflow Summary
  *******************

  ---------------------------------------------------------------------
                                  Lateral    Total  Time of Max   Total
  Node                 Type           CFS      CFS  days hr:min  Volume
  ---------------------------------------------------------------------
  J1                   JUNCTION      4.50     4.50     0  04:00    0.25
  Out1                 OUTFALL       0.00    18.25     0  04:10    1.75

  Analysis begun on:  Mon May 13 10:00:00 2024
  Total elapsed time: < 1 sec
"""
SWMM_SERIES = "".join(
    f"""
  <<< Node {node} >>>
  -------------------------------------------
                           Inflow   Depth
  Date        Time            CFS    feet
  -------------------------------------------
   06/14/2024 06:00:00      {flow}.000   0.100
   06/14/2024 12:00:00      {flow}.500   0.200
"""
    for node, flow in (("J1", 1), ("OUT", 7), ("J2", 3))
)
NASTRAN_PAGE = """\
1    BRACKET                           MAY  13, 2024  NASTRAN   PAGE    {page}
0                                                            SUBCASE 1
                     {title}

      POINT ID.   TYPE          T1             T2             T3
{rows}
"""
NASTRAN = "".join(
    NASTRAN_PAGE.format(
        page=page,
        title=" ".join(title),
        rows="\n".join(
            f"{n:14}      G      0.0            0.0          {t3:13.6E}" for n, t3 in rows
        ),
    )
    for page, title, rows in [
        (1, "DISPLACEMENT VECTOR", [(1, 0.5), (2, -1.5)]),
        (2, "DISPLACEMENT VECTOR", [(3, 2.5)]),
        (3, "FORCES OF SINGLE-POINT CONSTRAINT", [(1, 900)]),
    ]
)
ANSYS = """
 PRINT U    NODAL SOLUTION PER NODE

  LOAD STEP=     1  SUBSTEP=     1
   TIME=    1.0000      LOAD CASE=   0

    NODE      UX          UY          USUM
       1  0.1000E-02-0.2500E-01 0.2502E-01
       2 -0.2000E-02-0.5000E-01 0.5004E-01

 MAXIMUM ABSOLUTE VALUES
 NODE          2           2           2
 VALUE  -0.2000E-02-0.5000E-01 0.5004E-01
"""
FLUENT_LOG = """\
  iter  continuity  x-velocity     time/iter
     1  1.0000e+00  2.0000e-01  0:00:10   99
 reversed flow in 12 faces on pressure-outlet 5.
     2  5.0000e-01  1.0000e-01  0:00:09   98

  iter  continuity  x-velocity     time/iter
     3  2.5000e-01  5.0000e-02  0:00:08   97
"""
FIXED = "Node  kind      lateral    total\n"
J1, J3 = "J1    pipe       120.50   130.25\n", "J3    pipe       880.00   910.75\n"
TOUCHING = "J2    pipe    250000.00250400.00\n"
NUMBERED = "    1250000.00250400.00\n    2   120.50   130.25\n"
STATION = '4711,"NORTH FIELD",XY,-5.0,47.25,8.50,410\n'
WEATHER = "Date,Time,wind,flag,sun,flag,rain,flag,air\n" + "".join(
    f"2024-05-13,1{hour}:00,3,1,1{hour}00,1,0,1,18.5\n" for hour in range(3)
)
FORCES = "1{0}((12.5 300.0 0.0){0}(0.6 0.1 0.0))\n2{0}((-11.5 310.0 0.0){0}(0.7 0.1 2.0))\n"


@pytest.fixture(params=[2**16, 1], ids=["one block", "a block a line"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", request.param)
    return lambda *arguments, **notation: read_table(tmp_path / "table", *arguments, **notation)


def read_table(path, content, key, after=None, **notation):
    """The column's numbers, and the doubts about them."""
    path.write_text(content)
    keys = key if isinstance(key, list) else [key]
    table = TableFile(path, keys, Notation(after=after and re.compile(after, re.M), **notation))
    return np.concatenate(list(table.numbers())).tolist(), "; ".join(table.doubts)


def short(value):
    return value[:20] if isinstance(value, str) else None


@pytest.mark.parametrize(
    ("table", "key", "after", "numbers"),
    [
        (CALCULIX, 3, "displacements", [-0.02, -0.03, -0.04, -0.06]),
        (CALCULIX, 3, r"displacements.*0\.1000000E", [-0.04, -0.06]),
        (CALCULIX, 3, "forces", [500]),
        (CALCULIX, 3, "stresses", [250]),
        (CALCULIX, 5, None, [2]),
        (SWMM, 4, "Node Depth Summary", [0.57, 1.5]),
        (SWMM, 4, "Node Inflow Summary", [4.5, 18.25]),
        (SWMM, "HGL", None, [1000.57, 976.5]),
        (SWMM, "Lateral", "Inflow Summary", [4.5, 0]),
        (SWMM_SERIES, 3, "Node OUT", [7, 7.5]),
        (SWMM_SERIES, "CFS", "Node OUT", [7, 7.5]),
        (SWMM_SERIES, "Inflow", "Node OUT", [7, 7.5]),
        (NASTRAN, "T3", "D I S P L", [0.5, -1.5, 2.5]),
        (NASTRAN, 5, "D I S P L", [0.5, -1.5, 2.5]),
        (NASTRAN, "T3", "F O R C E S", [900]),
        (ANSYS, "UY", None, [-0.025, -0.05]),
        (ANSYS, 4, "NODE +UX", [0.02502, 0.05004]),
        (FLUENT_LOG, "continuity", None, [1, 0.5, 0.25]),
        (
            '"drag-rfile"\n"Iteration" "drag"\n("Iteration" "drag")\n1 .5\n2 .4\n',
            "drag",
            None,
            [0.5, 0.4],
        ),
        (
            '(title "p")\n(labels "x" "Static Pressure")\n\n((xy/key/label "a")\n0\t5\n1\t6\n)\n',
            "Static Pressure",
            None,
            [5, 6],
        ),
        ('VARIABLES = "x", "cp"\nZONE T="wing", I=2\n0 5\n1 6\n', "cp", None, [5, 6]),
        ("# Time forces(pressure viscous)\n" + FORCES.format(" "), 2, None, [12.5, -11.5]),
        ("# CofR : (0 0 0)\n" + FORCES.format("\t"), 7, None, [0, 2]),
        ("# Time\tf_x f_y f_z\tm_x m_y m_z\n" + FORCES.format("\t"), "f_x", None, [12.5, -11.5]),
        ("# Time field max at cpu\n1 p 5 (0 1 2) 0\n2 p 6 (0 1 2) 3\n", "cpu", None, [0, 3]),
        ("# gauge\nagency\tflow\tcode\n5s\t14n\t10s\nXX\t3\tA\nXX\t5\tP\n", "flow", None, [3, 5]),
        ("t,rate\n(1),(2)\ns,1/s\n0,3\n1,5\n", "rate", None, [3, 5]),
        (
            '"TOA5","site","CR1000","4711"\n"TIMESTAMP","RECORD","T"\n"TS","RN","C"\n'
            '"","","Avg"\n"2024-05-13 00:00:00",0,3\n"2024-05-13 00:10:00",1,5\n',
            "T",
            None,
            [3, 5],
        ),
        (FIXED + J1 + TOUCHING + J3, "total", None, [130.25, 250400, 910.75]),
        (FIXED + TOUCHING + J1, "lateral", None, [250000, 120.5]),
        (FIXED + J1 + TOUCHING, 4, None, [130.25, 250400]),
        (FIXED + J1 + "Warning: halved\n" + TOUCHING, "total", None, [130.25, 250400]),
        (FIXED + J1 + "J2    pipe    *********   999.00\n", "total", None, [130.25, 999]),
        (FIXED + J1 + "J2    pipe                999.00\n", "total", None, [130.25, 999]),
        (FIXED + J1 + "J2    pipe       100.00   999.00  *\n", "total", None, [130.25, 999]),
        (FIXED + J1 + "J2 b  pipe       100.00   999.00\n", "total", None, [130.25, 999]),
        (FIXED + J1 + "J2    pump       500.00\n" + J3, "lateral", None, [120.5, 500, 880]),
        ("    N    I    J\n    21000020000\n    3  100  200\n", "J", None, [20000, 200]),
        ("id\tsite\t1_00060\n5s\t15s\t14n\nXX\t01\t3\nXX\t01\t5\n", 3, None, [3, 5]),
        ("Date/Time,T [C](Hourly)\n 01/01  01:00:00,3\n 01/01  02:00:00,5\n", 2, None, [3, 5]),
        ("Date/Time,T [C](Hourly)\n 01/01  01:00:00,3\n 01/01  02:00:00,5\n", "T", None, [3, 5]),
        ("# Time\tp\n0\tN/A\n1\t0.5\n", "p", None, [0.5]),
        ("t,hourly,daily\n1,3\n2,4\n3,5,900\n", 2, None, [3, 4, 5]),
        ("stress\n\n" + "1 1 5\n" * 10 + "\ntip\n\n7 9\n", 2, None, [1] * 10),
        (NUMBERED, 3, None, [250400, 130.25]),
        ("    n        a        b\n" + NUMBERED, "a", None, [250000, 120.5]),
        ("1-0.10D+01-0.25D+02 7\n2 0.10D+01-0.50D+02 7\n", 3, None, [-25, -50]),
        ("1 -0.52-0.31 4.0\n2 -0.50-0.25 4.0\n", 3, None, [-0.31, -0.25]),
        ("0.5-1.5 7 1\n1.5-2.5 9 1\n", 2, None, [7, 9]),
        ("t u flow\n1 2 3\n2 DRY 9\n", "flow", None, [3, 9]),
        ("Time = 1\n1 5\n2 6\nConverged\n\nTime = 2\n1 7\n2 8\n", 2, None, [5, 6, 7, 8]),
        ("Node IN\n1 5\n2 6\nNode OUT\n1 7\n2 8\nNode X\n1 9\n", 2, "Node OUT", [7, 8]),
    ],
    ids=short,
)
def test_a_layout_is_read_without_doubt(read, table, key, after, numbers):
    assert read(table, key, after) == (numbers, "")


@pytest.mark.parametrize(
    ("table", "key", "numbers", "doubt"),
    [
        (STATION + WEATHER, 5, [1000, 1100, 1200], "line 1 has numbers too"),
        ("4711 47.25 8.5\nt a b\n0 1 2\n1 3 4\n", 2, [1, 3], "line 1 has numbers too"),
        ("2 3\n0 1 2\n1 3 4\n", 2, [1, 3], "line 1 has numbers too"),
        ("GROUND,3,4,5,6\nHOLIDAYS,0,0\n2024,1,7,8\n2024,2,9,8\n", 3, [7, 9], "line 1 has"),
        ("u\n\n1 2\n2 3\n\nstress\n\n1 1 9\n", 2, [2, 3], "lines 3 and 8 start different"),
        (NASTRAN, "T3", [0.5, -1.5, 2.5, 900], "line 19, below 'F O R C E S"),
        (SWMM, 4, [0.57, 1.5], "start different tables with a column 4, and the first is read"),
        ("outfall,q\nA,1\nB,3\nSystem,4\n", "q", [1, 3, 4], "the last row, 'System'"),
        (SWMM_SERIES, "CFS", [1, 1.5, 7, 7.5, 3, 3.5], "may be another table"),
        ("t flow\n0 1\n\nSolver restarted\n1 2\n", "flow", [1], "line 5, below 'Solver rest"),
        ("t u flow\n0 1 2\nWarning: dry\nweir 1 9\n", "flow", [2], "line 4 looks like a row"),
        ("name a b\nx 1 2\ny 9\n", "b", [2], "line 3 looks like a row"),
        ("t,v\n1,5\n2,6\n,11\n", "v", [5, 6], "line 4 has no first cell"),
        ("node,v\nA,5\nB,6\n\nlink,to,v\nC,A,9\n", "v", [9], "lines 1 and 5 head different"),
    ],
    ids=short,
)
def test_what_may_be_data_and_is_not_read_is_named(read, table, key, numbers, doubt):
    found, said = read(table, key)
    assert found == numbers
    assert doubt in said


@pytest.mark.parametrize(
    ("table", "key", "after", "message"),
    [
        (CALCULIX, 3, None, "lines 4 and 9 start different tables.*after ="),
        ("site,lat,lon\nA,47.2,8.5\n\nt,a,b\n0,1,2\n", 2, None, "lines 2 and 5 start different"),
        ("4711 47.2 8.5 410\n\nt a b\n0 1 2\n", 2, None, "lines 1 and 4 start different"),
        (CALCULIX, 3, "strains", "no line of it matches 'strains'"),
        (FIXED + J1 + "J2 pipe 250000.00250400.00\n", "total", None, "line 3 .* numbers touch"),
        (FIXED + TOUCHING, "total", None, "line 2 .* numbers touch"),
        (FIXED + J1 + "J2    pipe       100.00*********\n", "total", None, r"line 3.*'\*+'"),
        ("name a b\nx 1 2\ny 9\nz 3 4\n", "b", None, "line 3 has 2 cells"),
        ("t a b\n0 1 2\nWarning: dry\n1 9\n2 3 4\n", "b", None, "line 4 has 2 cells"),
        ("t a b\n0 9\n1 1 2\n", "b", None, "line 2 has 2 cells"),
        ("t,v,\n,sigma,mean\n1,0.1,5\n", "v", None, "over both 'sigma' and 'mean'"),
    ],
    ids=short,
)
def test_what_is_ambiguous_is_refused(read, table, key, after, message):
    with pytest.raises(InputError, match=message):
        read(table, key, after)


@pytest.mark.parametrize(
    ("table", "key", "notation"),
    [
        (
            "Date/Time,T\n 12/31  23:00:00,1\n 12/31  24:00:00,1\n 01/01  01:00:00,1\n",
            "Date/Time",
            {"year": 2023},
        ),
        (
            "t,T\n12/31 23:00,1\n12/31 24:00,1\n01/01 01:00,1\n",
            "t",
            {"year": 2023, "date_format": "%m/%d %H:%M"},
        ),
        ("t,T\n2023-12-31 23:00,1\n2023-12-31T24:00,1\n2024-01-01 01:00,1\n", "t", {}),
        (
            "Date Time T\n12/31/2023 23:00 1\n12/31/2023 24:00 1\n01/01/2024 01:00 1\n",
            ["Date", "Time"],
            {},
        ),
        ("Date,Time\n45291,23:00\n45291,24:00\n45292,01:00\n", ["Date", "Time"], {}),
        ("2023,12,31,23,1\n2023,12,31,24,1\n2024,1,1,1,1\n", [1, 2, 3, 4], {}),
        (
            "y,day,hm\n2023,365,2300\n2023,365,2400\n2024,1,0100\n",
            ["y", "day", "hm"],
            {"date_format": "%Y %j %H%M"},
        ),
    ],
    ids=short,
)
def test_the_hour_24_and_dates_in_parts(read, table, key, notation):
    days, doubt = read(table, key, **notation)
    moments = ["2023-12-31 23:00:00", "2024-01-01", "2024-01-01 01:00:00"]
    assert (list(map(show_days, days)), doubt) == (moments, "")


def test_dates_that_lack_their_times_are_doubted(read):
    assert '["Date", "Time"]' in read(WEATHER, "Date")[1]
    assert "again in line 4" in read("t,v\n22:00,1\n23:00,1\n00:00,1\n01:00,1\n", "t")[1]


@settings(max_examples=150, derandomize=True)
@given(
    st.lists(st.tuples(*[st.integers(-9_999_999, 99_999_999)] * 2), min_size=1, max_size=5),
    st.sampled_from(["9.2f", "11.4E", "10.4E"]),
    st.sampled_from(["b", 3]),
)
def test_no_row_of_fixed_width_is_lost_in_silence(tmp_path_factory, rows, form, key):
    cells = [[format(each / 100, form) for each in row] for row in rows]
    lines = [f"{number:4}{a}{b}\n" for number, (a, b) in enumerate(cells, 1)]
    path = tmp_path_factory.getbasetemp() / "fixed"
    try:
        numbers, doubt = read_table(path, "   n        a        b\n" + "".join(lines), key)
    except InputError:
        return
    assert doubt or numbers == [float(b) for _, b in cells]
