"""Tables of sensors and of true positions, as people write them."""

import numpy as np
import pandas as pd
import pytest

from detector import DetectorWarning, InputError
from detector._files.projection import Projection
from detector._files.sensors import read_sensors, read_true_positions

PLACES = [[0.5, -2], [12.25, 0], [3, 40]]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\nA,0.5,-2\nB,12.25,0\nC,3,40\n",
        "Name;X;Y\r\nA;0,5;-2\r\nB;12,25;0\r\nC;3;40\r\n",
        'name,x,y\n"A","0,5","-2"\n"B","12,25","0"\n"C","3","40"\n',
        "Northing\tdB\tStation\tEasting\tdx\n-2\t1\tA\t0.5\t9\n0\t\tB\t12.25\t9\n40\t2\tC\t3\t9",
        "```csv\nname,x,y\n**A**,0.5,-2\nB,12.25,0\n# D,9,9\nC,3,40\n```\n",
        "A 0.5 -2\nB 12.25 0\nC 3 40\n",
        "A;0,5;−2\nB;12,25;0\nC;3;40\n",
        "# id x [mm] y [cm]\nA 500 -200\nB 12250 0 # by the door\nC 3000 4000\n",
        "mic,pos_x_mm,pos_y_mm\nA,500,-2000\nB,12250,0\nC,3000,40000\n",
        "name,x,y\n,km,km\nA,0.0005,-0.002\nB,0.01225,0\nC,0.003,0.04\n",
        "Our x and y in cm\n\nname,x,y\nA,50,-200\nB,1225,0\n,,\nC,300,4000\nEnd of list\n",
        "name,x,y,z,\nA,50 cm,-2 m,,\nB,12.25,0,,\nC,3000mm,40,,\n",
        "name,x,y,unit\nA,50,-200,cm\nB,12.25,0,m\nC,3,40,m\n",
        "| name | x | y |\n|---|---|---|\n| A | 0.5 | -2 |\n| B | 12.25 | 0 |\n| C | 3 | 40 |\n",
        "sep=;\nn;sensor name;x (m);y (m)\n1;A;0,5;-2\n2;B;12,25;0\n3;C;3;40\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_sensors(saved, text, encoding):
    sensors = read_sensors(saved(text, encoding))
    assert (sensors.names, sensors.named, sensors.projection) == (("A", "B", "C"), True, None)
    np.testing.assert_allclose(sensors.positions, PLACES, atol=1e-12)


def test_a_workbook_and_objects_in_memory(tmp_path):
    frame = pd.DataFrame(PLACES, index=list("ABC"), columns=["X", "Y"])
    frame.to_excel(tmp_path / "sensors.xlsx")
    columns = {"name": list("ABC"), "x": frame.X.values, "y": frame.Y.values}
    for source in (
        tmp_path / "sensors.xlsx",
        frame,
        dict(zip("ABC", PLACES, strict=True)),
        columns,
    ):
        sensors = read_sensors(source)
        assert (sensors.names, sensors.positions.tolist()) == (("A", "B", "C"), PLACES)
    for source in (PLACES, np.array(PLACES), pd.DataFrame(PLACES)):
        sensors = read_sensors(source)
        assert (sensors.names, sensors.named) == (("1", "2", "3"), False)
        assert sensors.positions.tolist() == PLACES
    assert read_sensors([0, 1e-5, 2]).positions.tolist() == [[0], [1e-5], [2]]


@pytest.mark.parametrize(
    ("text", "names", "positions"),
    [
        ("x\n0,5\n2\n", "12", [[0.5], [2]]),
        ("x (ft),y (ft)\n10,0\n0,100\n", "12", [[3.048, 0], [0, 30.48]]),
        ("mic,x,y\n#1,0,1\n#2,3,4\n", ["No. 1", "No. 2"], [[0, 1], [3, 4]]),
        ("far left 0 1\nB 3 4\nC 5 6\n", ["far left", "B", "C"], [[0, 1], [3, 4], [5, 6]]),
        ("7,0,0,1\n9,5,0,2\n", "79", [[0, 0, 1], [5, 0, 2]]),
        ("1 0.0 0.0\n2 5.5 0.0\n3 0.0 4.0\n", "123", [[0, 0], [5.5, 0], [0, 4]]),
        ("name x y\nfar left 0 1\nmic 2  3  4\n", ["far left", "mic 2"], [[0, 1], [3, 4]]),
        ("x,y,elevation,depth\n0,0,100,30\n1,0,90,0\n", "12", [[0, 0, 70], [1, 0, 90]]),
        (
            "UTM E;UTM N\n371.296,02;5.934.558,25\n371.336,5;5.934.600\n",
            "12",
            [[371296.02, 5934558.25], [371336.5, 5934600]],
        ),
    ],
)
def test_other_shapes(saved, text, names, positions):
    sensors = read_sensors(saved(text))
    assert sensors.names == tuple(names)
    np.testing.assert_allclose(sensors.positions, positions, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,x,y\nA,0,0\nB,1,\n", "row 3: column 'y' has no value"),
        ("name,x,y\nA,0,0\nB,1,1\nC\n", "row 4: column 'x' has no value"),
        ("name,x,y\nA,,\nB,1,1\nC,2,1\n", "row 2: column 'x' has no value"),
        ("name,x,y\nA,0,0\nB,1O,2\n", "'1O', which is not a number"),
        ("name,x,y\nA,0,0\nA,1,2\n", "rows 2 and 3 are both named 'A'"),
        ("name,x,y\nA,0,0\n,1,2\n", "row 3: it has no name"),
        ("name,x,y\nA,1,2\nB,0,0\nC,1.0,2\n", "'A' and 'C' have the same position"),
        ("name,x,y\nA,0,5,1,5\nB,2,5,1,5\n", "5 cells, but the header names 3"),
        ("x;y\n1,250;2\n3;4\n", "decimals or thousands"),
        ("1,0,0\n2,5,0\n3,0,4\n", "may number the sensors"),
        ("0.1,0,0,1,2\n0.2,5,0,1,3\n", "5 columns of numbers"),
        ("x [mm],x [m],y\n0,0,0\n1,1,1\n", "both column 'x .mm.' and"),
        ("x (s),y\n0,0\n1,1\n", "no unit of length"),
        ("lat,height\n1,2\n3,4\n", "no column of longitude"),
        ("lat,lon\n120,40\n121,40\n", "not a latitude"),
        ("lat,lon\n40,-80\n40,80\n", "Check the signs"),
        ("name,x,y\n", "no positions"),
        ("", "empty"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_by_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_sensors(saved(text))


@pytest.mark.parametrize("source", [np.zeros((2, 5)), [[0, 1], [2]], [], None, [0, np.nan], "a\0"])
def test_other_objects_are_refused(source):
    with pytest.raises(InputError):
        read_sensors(source)


def test_what_is_assumed_is_said(saved):
    assert "taken as name, x, y" in read_sensors(saved("A,0,0\nB,1,2\n")).notes[0]
    with pytest.warns(DetectorWarning, match="look like degrees"):
        read_sensors(saved("X,Y\n-79.981,40.441\n-79.985,40.443\n"))


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n45,-80\n45.01,-80\n45,-79.99\n",
        "Longitude (°W);Latitude (°N)\n80;45\n80;45,01\n79,99;45\n",
        "y [deg],x [deg]\n45 N,80 W\n45.01N,80W\nN45,W79.99\n",
        "lat\tlon\n45°0'0\"N\t80°W\n45°00'36\"N\t80°0'W\n45°N\t79°59.4'W\n",
    ],
)
def test_degrees_become_metres_east_and_north(saved, text):
    sensors = read_sensors(saved(text))
    # On WGS84 at 45°, a degree of latitude is 111,132 m long, and one of longitude 78,847 m.
    steps = sensors.positions[1:] - sensors.positions[0]
    np.testing.assert_allclose(steps, [[0, 1111.32], [788.47, 0]], atol=0.1)
    np.testing.assert_allclose(sensors.positions.mean(axis=0), 0, atol=1e-3)
    for truth in ("45.01, -80", (45.01, -80), saved("lon,lat\n-80,45.01\n")):
        found = read_true_positions(truth, sensors).positions
        np.testing.assert_allclose(found, sensors.positions[1:2], atol=1e-6)


def test_the_projection_is_undone_anywhere():
    rng = np.random.default_rng(0)
    for centre in [(0, 179.99), (-89, 0), *rng.uniform((-85, -180), (85, 180), (20, 2))]:
        degrees = np.column_stack([centre + rng.uniform(-0.3, 0.3, (5, 2)), rng.random(5)])
        projection = Projection.about(degrees)
        metres = projection.to_metres(degrees)
        assert abs(metres).max() < 7e4
        error = (projection.to_degrees(metres) - degrees + 180) % 360 - 180
        np.testing.assert_allclose(error, 0, atol=1e-9)


def test_true_positions_carry_files_and_times(saved):
    text = "file,time,x,y,z\n,ms,-,-\na.wav,800,1,2,3\nb.wav,,4,5,6\ntakes/A.wav,1900,7,8,9\n"
    truth = read_true_positions(saved(text), read_sensors(PLACES))
    np.testing.assert_allclose(truth.seconds, [0.8, np.nan, 1.9])
    assert truth.within("here/a.wav").positions.tolist() == [[1, 2, 3], [7, 8, 9]]
    with pytest.warns(DetectorWarning, match="No true position is given for c.wav"):
        assert not len(truth.within("c.wav").positions)
    clock = read_true_positions(saved("time,x,y\n1:02.5,1,2\n0:07,1,2\n"), read_sensors(PLACES))
    assert clock.seconds.tolist() == [62.5, 7]


@pytest.mark.parametrize(
    "truth",
    [
        "-1.5,2",
        "(-1.5, 2)",
        "-1,5; 2",
        "-1.5 2",
        ["-1.5,2"],
        np.array([-1.5, 2]),
        (-1.5, 2),
        [[-1.5, 2]],
    ],
)
def test_a_bare_position_is_in_the_unit_of_the_sensors(saved, truth):
    assert read_true_positions(truth, read_sensors(PLACES)).positions.tolist() == [[-1.5, 2]]
    found = read_true_positions(truth, read_sensors(saved("x [cm],y [cm]\n0,0\n9,9\n")))
    np.testing.assert_allclose(found.positions, [[-0.015, 0.02]])
    assert found.notes


def test_true_positions_in_another_frame_are_refused(saved):
    for truth, cause in [(saved("lat,lon\n45,9\n"), "in degrees"), ("3", "gives no y")]:
        with pytest.raises(InputError, match=cause):
            read_true_positions(truth, read_sensors(PLACES))
