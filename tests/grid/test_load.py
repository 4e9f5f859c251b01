"""Cases from files, names and dictionaries."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from pypower.api import case9
from scipy.io import savemat

from tests.grid.grids import DCLINE, LCC, NEXT_LINE, SEVEN, assert_same, load, problems, write
from tieline import load_case, solve
from tieline._core import text
from tieline._io.matlab import mat_file
from tieline._io.matpower import fields


@pytest.fixture
def seven(tmp_path):
    return load(tmp_path)


def as_dictionary(case):
    return {"baseMVA": case.base_mva} | {key: getattr(case, key).copy() for key in fields.TABLES}


def test_tables_have_their_input_columns(seven):
    assert (seven.name, seven.base_mva, seven.notes) == ("seven", 100, ())
    assert [table.shape for table in (seven.bus, seven.gen, seven.branch)] == [(7, 13), (4, 21), (9, 13)]
    assert seven.branch[3].tolist() == [3, 4, 0.021, 0.105, 0.05, 60, 0, 0, 0, 0, 1, -360, 360]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(unicode, "Süd 广东") for unicode in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
        ("utf-16-le", "Süd"),
        ("cp1252", "Süd Größe Île"),
        ("gbk", "广东电网"),
        ("cp1251", "Северная подстанция"),
        ("cp932", "東京の変電所"),
    ],
)
def test_encodings_and_line_ends(tmp_path, seven, encoding, name, ending):
    path = tmp_path / "saved.m"
    code = f"{SEVEN}% {name}\nmpc.gen_name = {{'{name}'; 'b'; 'c'; 'd'}};\n"
    path.write_bytes(code.replace("\n", ending).encode(encoding))
    case = load_case(path)
    assert_same(case, seven)
    assert case.names["gen_name"][0] == name
    assert any("not Unicode" in note for note in case.notes) == (not encoding.startswith("utf"))


@pytest.mark.parametrize(
    "code",
    [
        SEVEN.replace("mpc", "grid").replace("seven", "Süd-2026"),
        SEVEN.replace("function mpc = seven", "function [mpc] = seven()") + "end",
        SEVEN.partition("\n")[2],
        SEVEN.partition("\n")[2].replace("mpc.", ""),
        SEVEN.replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]")
        .replace("mpc.", "")
        .replace("-360\t360", "55\t-3")
        + "areas = [1 1];",
        SEVEN.replace("\t-360\t360", ""),
        SEVEN.replace("\t", ", ").replace("\n, ", "\n").replace(";\n", "\n"),
        SEVEN.replace("\t", "\xa0"),
        SEVEN.replace(";\n\t", "; "),
        SEVEN + "mpc.bus(:, 14:17) = 3; mpc.branch(:, 14:21) = 3; mpc.gen(:, 22:25) = 3; mpc.f = 1;",
        SEVEN
        + "mpc.areas = [1 5; 9 2]; mpc.lcc_solution = 1; mpc.reserves = []; mpc = toggle_dcline(mpc, 'on');",
    ],
    ids=range(11),
)
def test_other_ways_to_write_the_same_case(tmp_path, seven, code):
    case = load(tmp_path, base=code)
    assert_same(case, seven)
    assert case.notes == ()


def test_a_case_that_converts_its_units():
    case = load_case("case33bw")
    assert case.branch[0, 2:4] == pytest.approx(np.array([0.0922, 0.0470]) / (12.66**2 / 10))
    assert case.bus[:, 2].sum() == pytest.approx(3.715)


def test_names_and_paths(tmp_path, monkeypatch):
    names = (
        "kundur11_hvdc",
        "ieee39_hvdc.m",
        "pglib_opf_case14_ieee",
        "pglib_opf_case5_pjm__api",
        "case30pwl",
    )
    assert [len(load_case(name).bus) for name in names] == [11, 39, 14, 5, 30]
    monkeypatch.chdir(tmp_path)
    Path("kundur11_hvdc.m").write_text(SEVEN)
    assert len(load_case("kundur11_hvdc").bus) == 7
    assert "did you mean ieee39_hvdc?" in problems(load_case, "ieee39_hdvc")
    assert "no/such.m: no such file" in problems(load_case, "no/such.m")
    assert "is a folder" in problems(load_case, tmp_path)
    assert "no such file" in problems(load_case, "x" * 5000 + "\0")
    assert "not int" in problems(load_case, 7)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.m", b"", "holds no MATPOWER case"),
        ("a.m", b"\x7fELF\x02\x01\0\0\0", "not a text file"),
        ("a.m", b"function mpc = a\nnet.bus = 1;", "returns mpc, which it never sets"),
        ("a.m", b"a.bus = 1; b.bus = 1;", "several cases (a, b)"),
        ("a.raw", b"0, 100.00", "PSS/E"),
        ("a.mat", b"# Created by Octave", "-v7"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(600), "version 7.3"),
    ],
)
def test_files_that_are_no_case(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    assert cause in problems(load_case, tmp_path / name)


def test_a_refused_statement_is_quoted_with_its_line(tmp_path):
    message = problems(load, tmp_path, "mpc = winter(mpc); % \x1b[2J")
    assert f"seven.m:{NEXT_LINE}: `winter`" in message
    assert message.endswith("mpc = winter(mpc); % ?[2J")


def test_every_problem_is_reported_with_its_line(tmp_path):
    code = SEVEN.replace("\t6\t7\t0.016", "\t6\t77\t0.016").replace("110\t5;", "110\t500;")
    found = problems(load, tmp_path, "mpc.reserves = [1 2];", code.replace("\t3\t0.055", "\t4\t0.055"))
    assert [line.removeprefix(str(tmp_path / "seven.m")) for line in found.splitlines()[1:]] == [
        ":27: branch 8 (bus 6 to 77): bus 77 is not in the bus table",
        ":15: generator 2 (at bus 2): Pmin 500 is above Pmax 110",
        ":34: gencost row 4: n is 4, which needs 4 values after it, but there are 3",
    ]
    assert "mpc.reserves" in found.splitlines()[0]


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("mpc.baseMVA = 0;", "baseMVA is 0"),
        ("mpc.baseMVA = '100';", "baseMVA is not one number"),
        ("mpc.version = '3';", "version is 3"),
        ("mpc.bus(:, 13) = [];", "bus has 12 columns, and needs 13"),
        ("mpc.bus = {'a'};", "bus is not a table of real numbers"),
        ("mpc.bus = [];", "the bus table is empty"),
        ("mpc.bus(:, 2) = 4;", "every bus is isolated"),
        ("mpc.bus(7, 1) = 6;", "bus 6 (row 7): an earlier row has the same"),
        ("mpc.bus(7, 1) = 7.5;", "bus_i is 7.5"),
        ("mpc.bus(7, 2) = 5;", "type is 5"),
        ("mpc.bus(7, 3) = NaN;", "Pd is nan"),
        ("mpc.bus(7, 12:13) = [0.9 1.1];", "Vmin 1.1 is above Vmax 0.9"),
        ("mpc.bus(7, 12:13) = 0;", "Vmax is 0"),
        ("mpc.gen(:, 8) = 0;", "no generator is in service"),
        ("mpc.gen(1, 8) = NaN;", "status is nan"),
        ("mpc.gen(1, 9:10) = Inf;", "Pmin is inf"),
        ("mpc.gen(1, 11:12) = [50 20];", "Pc1 50 below Pc2 20"),
        ("mpc.gen(1, 11:12) = [20 50];", "capability curve is empty"),
        ("mpc.branch(2, 3:4) = 0;", "branch 2 (bus 1 to 3): r and x are both 0"),
        (DCLINE + "mpc.dcline(2) = 1;", "both ends are at the same bus"),
        ("mpc.branch(2, 6) = -1;", "rateA is -1"),
        ("mpc.branch(2, 9) = -1;", "ratio is -1"),
        ("mpc.branch(2, 12:13) = [30 -30];", "angmin 30 is above angmax -30"),
        ("mpc.branch = repmat(mpc.branch, 9, 1); mpc.branch(:, 4) = Inf;", "71 more rows of branch"),
        ("mpc.gencost = [];", "has no costs"),
        ("mpc.gencost(4, :) = [];", "gencost has 3 rows, and needs the 4 of gen"),
        ("mpc.gencost(1, 1) = 3;", "the model is 3"),
        ("mpc.gencost(1, 5) = Inf;", "must be finite"),
        ("mpc.gencost(1, 1:4) = [1 0 0 1];", "at least two points"),
        ("mpc.gencost(1, 1:10) = [1 0 0 3 0 0 50 900 50 950];", "must rise"),
        ("mpc.gencost(2, 1:10) = [1 0 0 3 0 0 50 1500 100 2500];", "row 2: the piecewise-linear cost is not"),
        (DCLINE + "mpc.dcline(10:11) = [30 -30];", "dcline 1 (bus 1 to 4): Pmin 30 is above Pmax -30"),
        (DCLINE + "mpc.dcline(17) = 2;", "loss1 is 2"),
        (DCLINE + "mpc.dclinecost = mpc.gencost;", "dclinecost has 4 rows"),
        (LCC + "mpc.lcc(4) = 3;", "poles is 3"),
        (LCC + "mpc.lcc(6) = -1;", "Rdc is -1"),
        (LCC + "mpc.lcc(13:14) = [1.2 0.9];", "Kmin 1.2 is above Kmax 0.9"),
        (LCC + "mpc.lcc(18) = 140;", "gammaMax is 140"),
        (LCC + "mpc.lcc(18) = [];", "lcc has 17 columns"),
        (LCC.replace("lcc", "LCC"), "is mpc.lcc meant?"),
        (DCLINE.replace("dcline", "dclines"), "is mpc.dcline meant?"),
        ("mpc.convdc = [1 2];", "convdc has 2 columns, and needs 34"),
        ("mpc.reserves.req = 60;", "mpc.reserves holds reserve"),
        ("mpc.if.map = [1 -99];", "mpc.if.map row 1: -99 is none of the"),
        ("mpc.A = [1 0]; mpc.u = 3;", "mpc.A holds user constraints"),
    ],
)
def test_bad_tables_are_refused(tmp_path, statements, cause):
    assert cause in problems(load, tmp_path, statements)


@pytest.mark.parametrize(
    ("statements", "note"),
    [
        ("mpc.bus(1, 2) = 2; mpc.gen(3, 9) = 999;", "bus 5: chosen as the angle reference"),
        ("mpc.branch(4:5, 11) = 0;", "bus 5: chosen as the angle reference"),
        ("mpc.bus(7, 2) = 3;", "bus 7: of type 3, but its angle is left free"),
        ("mpc.bus(7, 2) = 4;", "branch 8, 9: left out"),
        ("mpc.gen(4, 9:10) = [0 -20];", "generator 4: a load whose limits give no single power factor"),
        ("mpc.gencost(2, 4) = 2;", "gencost 2: the values beyond its n are ignored"),
        ("mpc.gencost(:, 5:7) = 0;", "every cost is 0"),
        ("mpc.owners = [1 2];", "ignored, as no part of the model: owners"),
        ("mpc.bus_name = {'a'};", "bus_name is ignored"),
        (DCLINE + "mpc.dcline(10) = -9;", "dcline 1: when it runs backwards"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, statements, note):
    assert note in "\n".join(load(tmp_path, statements).notes)


def test_rows_out_of_service_may_hold_anything(tmp_path):
    case = load(tmp_path, "mpc.gen(4, 8:10) = [0 1 2]; mpc.gencost(4, 1) = 9; mpc.branch(9, 3:11) = 0;")
    assert solve(case, method="central").converged


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    assert "larger than the limit of 256 MiB" in problems(load_case, tmp_path / "huge.m")
    monkeypatch.setattr(fields, "MAX_BUSES", 6)
    assert "7 buses, more than the limit of 6" in problems(load_case, write(tmp_path))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("variable", ["mpc", "net", None])
def test_mat_files(tmp_path, compressed, variable):
    case = load(tmp_path, LCC + DCLINE)
    names = ("Süd", "广东", "", "d")
    saved = as_dictionary(case) | {"version": "2", "gen_name": np.array(names, dtype=object), "baseMVA": 100}
    savemat(tmp_path / "case.mat", {variable: saved} if variable else saved, do_compression=compressed)
    found = load_case(tmp_path / "case.mat")
    assert_same(found, case)
    assert found.names == {"gen_name": names}


def test_mat_files_that_are_refused(tmp_path, seven, monkeypatch):
    from scipy.sparse import eye

    path = tmp_path / "case.mat"
    savemat(path, {"mpc": as_dictionary(seven) | {"A": eye(3)}})
    assert "mpc.A holds user constraints" in problems(load_case, path)
    data = path.read_bytes()
    path.write_bytes(data[:900])
    assert "damaged or incomplete" in problems(load_case, path)
    packed = zlib.compress(bytes(3 << 20))
    path.write_bytes(data[:128] + struct.pack("<II", 15, len(packed)) + packed)
    monkeypatch.setattr(mat_file, "MAX_FILE_BYTES", 1 << 20)
    assert "unpacks to more than the limit" in problems(load_case, path)


def test_a_pypower_dictionary_is_read_and_left_alone():
    given = case9()
    case = load_case(given)
    assert solve(case, method="central").objective == pytest.approx(5296.6862, rel=1e-6)
    case.bus[:] = case.gencost[:] = 0
    assert all(np.array_equal(given[key], case9()[key]) for key in given)
    assert_same(
        load_case({key: np.asarray(value).tolist() for key, value in given.items()}), load_case(given)
    )
    assert "the gen table is missing" in problems(load_case, {"baseMVA": 1, "bus": [], "branch": []})
    assert "rows of one length" in problems(load_case, given | {"bus": [[1, 2], [3]]})


def test_a_dictionary_as_pandapower_makes_it(seven):
    given = as_dictionary(seven) | {"version": 2, "internal": {"Ybus": 1}, "svc": np.zeros((0, 11))}
    for key, ends, extra in (("bus", 1, 5), ("gen", 1, 5), ("branch", 2, 9)):
        given[key][:, :ends] -= 1
        given[key] = np.pad(given[key], ((0, 0), (0, extra)))
    given["gen"][:, 6] = np.nan
    given["branch"] = given["branch"].astype(complex)
    result = solve(given, method="central")
    assert result.objective == pytest.approx(solve(seven, method="central").objective, rel=1e-9)
    assert ([bus.bus for bus in result.buses], result.notes) == (list(range(7)), [])

    given["branch"][0, 8] = 0.5
    lossy = load_case(given | {"branch_g": [0.02] + [0] * 8})
    assert lossy.bus[:3, 4].tolist() == [4, 1, 0]
    assert "branch_r_asym" in problems(load_case, given | {"branch_r_asym": np.ones(9)})


def test_a_changed_case_is_checked_again(seven):
    seven.gen[0, 9] = 1000
    assert "Pmin 1000 is above Pmax 240" in problems(solve, seven)


def test_pandapowers_export_of_a_dcline_says_what_to_change(seven):
    tables = {key: getattr(seven, key) for key in ("bus", "gen", "branch", "gencost")}
    exported = {"mpc": {"baseMVA": 100, **tables, "dcline": [[0.5, 1.0]]}}
    assert "as pandapower exports it" in problems(load_case, exported)
