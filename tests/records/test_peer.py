import pytest

from damperlab.records import ImportOptions, read_recording
from damperlab.signals import InputError

G = 9.80665


def peer(folder, size="NPTS=   3, DT=   .0200 SEC,", what="ACCELERATION TIME SERIES IN UNITS OF G", **changes):
    path = folder / "record.txt"
    body = changes.get("body", "  .1000000E+00-.2000000E+00\n  3.0D-01  ")
    path.write_text(f"PEER RECORD\nSomewhere, 1/2/1990\n{what}\n{size}\n{body}\n", changes.get("encoding", "utf-8"))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "size",
    [
        "NPTS=  3, DT= .0200 SEC,",
        "NPTS=3, DT=20 MSEC",
        "npts= 3, dt= 2.0E-02",
        "3   .02000   NPTS, DT",
        "NPTS= 3, DT= .02000 SEC, 4 POLE",
        "3  0.0200  NPTS, DT",
    ],
)
def test_each_header_style(tmp_path, size, encoding):
    recording = read_recording(peer(tmp_path, size, encoding=encoding))
    assert recording.rate == 50
    assert recording["acceleration"] == pytest.approx([0.1 * G, -0.2 * G, 0.3 * G])


@pytest.mark.parametrize(
    ("what", "role", "scale"),
    [
        ("VELOCITY TIME SERIES IN UNITS OF CM/S", "velocity", 0.01),
        ("VELOCITY TIME HISTORY IN UNITS OF CM/SEC. FILTER POINTS: HP=0.2 Hz", "velocity", 0.01),
        ("DISPLACEMENT TIME SERIES IN UNITS OF CM", "displacement", 0.01),
        ("ACCELERATION TIME HISTORY IN UNITS OF CM/SEC/SEC", "acceleration", 0.01),
        ("ACCELERATION TIME HISTORY IN UNITS OF G.  FILTER POINTS: HP=0.1 Hz LP=40.0 Hz", "acceleration", G),
    ],
)
def test_each_quantity(tmp_path, what, role, scale):
    assert read_recording(peer(tmp_path, what=what))[role][0] == pytest.approx(0.1 * scale)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"body": ".1 .2"}, "holds 2 values"),
        ({"body": ".1\n.2 ****"}, "line 6"),
        ({"size": "NPTS= 3, DT= 0 SEC"}, "above zero"),
        ({"what": "ACCELERATION IN UNITS OF COUNTS"}, "--map acceleration=1:g"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_recording(peer(tmp_path, **changes))


def test_options_override_the_header(tmp_path):
    path = peer(tmp_path, what="ACCELERATION IN UNITS OF COUNTS")
    recording = read_recording(path, ImportOptions(("acceleration=1:m/s^2",), rate=200))
    assert (recording.rate, recording["acceleration"][0]) == (200, 0.1)
