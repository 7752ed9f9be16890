import pytest

from edgectl.base.errors import InputError
from edgectl.studies.feeder.network import read_feeder

HEADER = "from_bus,to_bus,r_ohm,x_ohm,homes\n"


def test_a_spreadsheets_file_with_names_a_mesh_and_any_order(tmp_path):
    rows = ["Our street", "From_Bus;To_Bus;R_ohm;X_ohm;Homes;Load_kW", "Süd;07;0,2;0,1;3;1,5", "7;07;0,2;0,1;;"]
    (path := tmp_path / "feeder.csv").write_text("\r\n".join([*rows, "T;Süd;1;0;2;", "T;7;1;0;1;4"]), "utf-16")
    feeder = read_feeder(path, 0.4)
    assert feeder.buses == ("T", "07", "Süd", "7")
    assert (list(feeder.homes), list(feeder.load_kw)) == ([0, 3, 2, 1], [0, 1.5, 0, 4])
    assert (list(feeder.lines.r_ohm), feeder.load_kvar.any()) == ([0.2, 0.2, 1, 1], False)


@pytest.mark.parametrize("header", ["From Bus,To Bus,R (Ω),X [Ohms],Homes", "fromBus,to-bus,R ohm,x.ohm,HOMES"])
def test_headers_as_people_write_them(tmp_path, header):
    (path := tmp_path / "feeder.csv").write_text(f"{header}\na,b,2,1,3", "utf-8")
    feeder = read_feeder(path, 0.4)
    assert (feeder.lines.r_ohm[0], feeder.lines.x_ohm[0], feeder.homes[1]) == (2, 1, 3)


BAD = {
    "the column r_ohm is missing": "from_bus,to_bus,R (ohm/km),x_ohm,homes\na,b,1,1,1",
    "one-phase homes need the column r0_ohm": "from_bus,to_bus,r_ohm,x_ohm,Homes L1\na,b,1,1,1",
    "line 2: homes_l2 is 0.5": "from_bus,to_bus,r_ohm,x_ohm,homes_l2\na,b,1,1,0.5",
    "line 3: no line connects bus 'c', 'd' to bus 'a'": HEADER + "a,b,1,1,1\nc,d,1,1,1",
    "line 2: no line connects bus 'c', 'd' to bus 'a'": HEADER + "c,d,1,1,1\nd,c,1,1,1\na,b,1,1,1",
    "each of 'a', 'c' could be the slack": HEADER + "a,b,1,1,1\nc,b,1,1,1",
    "there is no slack bus": HEADER + "a,b,1,1,1\nb,a,1,1,1",
    "line 2: the line joins bus 'a' to itself": HEADER + "a,a,1,1,1",
    "line 2: to_bus is empty": HEADER + "a,,1,1,1",
    "line 2: r_ohm has no value": HEADER + "a,b,,1,1",
    "line 2: x_ohm has no value": HEADER + "a,b,1,nan,1",
    "line 2: r_ohm is negative": HEADER + "a,b,-1,1,1",
    "line 2: r_ohm is '1 ohm'": HEADER + "a,b,1 ohm,1,1",
    "line 2: the line has no impedance": HEADER + "a,b,0,0,1",
    "line 2: homes is 1.5": HEADER + "a,b,1,1,1.5",
    "line 2: homes is -1": HEADER + "a,b,1,1,-1",
    "line 2: 3 cells under a header of 5": HEADER + "a,b,1",
    "line 2: this is not UTF-8": HEADER + "a,Süd,1,1,1",
    "no bus has a home": HEADER + "a,b,1,1,0",
    "the column x_ohm is missing": "from_bus,to_bus,r_ohm,homes\na,b,1,1",
    "the column homes is missing": "from_bus,to_bus,r_ohm,x_ohm\na,b,1,1",
    "no header with a `from_bus` column": "from,to,r_ohm,x_ohm\na,b,1,1",
    "Did you mean load_kvar": HEADER.strip() + ",load_kva\na,b,1,1,1,1",
    "2,001 buses are over the limit": HEADER + "".join(f"{n},{n + 1},1,1,1\n" for n in range(2000)),
    "2,201 lines are over the limit": HEADER + "a,b,1,1,1\n" * 2201,
}


@pytest.mark.parametrize("message", BAD)
def test_a_fault_in_the_file_is_named(tmp_path, message):
    (path := tmp_path / "feeder.csv").write_text(BAD[message], "latin-1")
    with pytest.raises(InputError, match=f"feeder.csv.*{message}"):
        read_feeder(path, 0.4, needs=["homes"])
