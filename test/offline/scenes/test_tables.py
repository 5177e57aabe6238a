"""Track tables and lists of crossings load as people save them."""

from pathlib import Path

import numpy as np
import pytest

from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes import TableFlags, load_scene, read_recording
from ccrh_planner.offline.scenes.crossings import is_crossing_list, read_crossings

SAMPLES = Path(__file__).parents[2] / "samples" / "scenes"
TEXT = (SAMPLES / "tracks.csv").read_text()
HEADER, *ROWS = TEXT.splitlines()
CELLS = [row.split(",") for row in ROWS]
BODY = "\n".join(ROWS)


def contents(recording):
    return [(t.id, t.times.tolist(), t.positions.round(9).tolist()) for t in recording.tracks]


def read(tmp_path, text, frame_period=0.04, encoding="utf-8"):
    path = tmp_path / "table.txt"
    path.write_bytes(text.encode(encoding))
    return read_recording(path, frame_period)


def rewritten(header, row):
    return "\n".join([header, *(row(int(f), i, float(x), float(y)) for f, i, x, y in CELLS)])


def test_the_sample_opens():
    recording = read_recording(SAMPLES / "tracks.csv", 0.04)
    assert contents(recording)[2] == ("3", [2.8, 3.2], [[1.0, 4.0], [1.5, 4.25]])
    assert (recording.period, recording.span, recording.route) == (0.4, (0.0, 3.2), None)


FORMS = {
    "no header": BODY,
    "tabs": TEXT.replace(",", "\t"),
    "aligned": TEXT.replace(",", "    "),
    "comma and space": TEXT.replace(",", ", "),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": BODY.replace(",", " ").replace(".", ","),
    "quoted decimal commas": "\n".join('"' + '","'.join(c).replace(".", ",") + '"' for c in CELLS),
    "title and blank rows": f"Square, Tuesday\n\n{TEXT},,,\n",
    "commented header": "# the x and y of each id, by frame\n# id frame x y\n"
    + rewritten("", lambda f, i, x, y: f"{i} {f} {x} {y}"),
    "a row of totals": TEXT + "Total,9,30.5,2.5",
    "thousands separators": rewritten(
        "frame;id;x_mm;y_mm", lambda f, i, x, y: f"{f};{i};{1000 * x:,.1f};{1000 * y:,.1f}"
    ),
    "unsorted with a repeat": "\n".join([HEADER, *ROWS[::-1], ROWS[0]]),
    "ids as floats": rewritten("", lambda f, i, x, y: f"{f:.18e} {i}.0 {x:.18e} {y:.18e}"),
    "a row without a position": TEXT + "40,1,,\n50,1,NaN,NaN\n",
    "other columns": rewritten("Y,note,Track ID,X,Frame", lambda f, i, x, y: f"{y},a,{i},{x},{f}"),
    "units": rewritten(
        "timestamp_ms;id;x (cm);y [cm]", lambda f, i, x, y: f"{40 * f};{i};{100 * x};{100 * y}"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tracks(tmp_path, form):
    assert contents(read(tmp_path, FORMS[form])) == contents(read(tmp_path, TEXT))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = TEXT.replace(",3,", ",Zoë,").replace("\n", "\r\n")
    assert read(tmp_path, text, encoding=encoding).tracks[2].id == "Zoë"


@pytest.mark.parametrize("header", ["time,id,x,y", ""])
def test_times_need_no_frame_period(tmp_path, header):
    text = rewritten(header, lambda f, i, x, y: f"{f / 25},{i},{x},{y}")
    assert contents(read(tmp_path, text, None)) == contents(read(tmp_path, TEXT))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        (HEADER, "no rows"),
        (TEXT.replace("5.75", "five"), "line 5: expected a number for x, got 'five'"),
        (TEXT.replace("5.75", "1e400"), "line 5: expected a number"),
        (TEXT.replace("5.75", "nan"), "line 5: expected a number"),
        (TEXT.replace("5.75,", ""), "line 5: expected 4 columns, got 3"),
        (TEXT.replace("5.75", "5,75"), "line 5: expected 4 columns, got 5"),
        (BODY.replace("0,1,3.0", "oops,1,3.0", 1), "line 1: expected numbers or a header"),
        (BODY.replace("\n", ",0\n"), "line 1: expected 4 columns .* or a header"),
        (TEXT + "80,3,9,9", "line 11: .* line 10 has another for id '3'"),
        (TEXT + "90,,9,9", "line 11: expected an id"),
        (TEXT.replace(",y", ",z"), "expected a column named y"),
        (TEXT.replace(",", ";") + "1,090;3;2;4", "line 11: .* no thousands separator"),
        ("t;id;x_mm;y\n0;1;960;0\n1;1;1.080;0", "line 3: expected no thousands separator"),
        ("#REF!" + BODY[1:], "line 1: expected numbers"),
        ("0,1,0,0\n10,2,1,1", "no id has rows at two different times"),
        ("0,1,,\n", "no id has rows at two different times"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("period", [None, 0.0, -1.0, float("nan")])
def test_frames_need_their_period(tmp_path, period):
    with pytest.raises(InputError, match="--frame-period"):
        read(tmp_path, TEXT, period)


def test_an_empty_stretch_gives_empty_scans():
    recording = read_recording(SAMPLES / "tracks.csv", 0.04)
    scans = list(recording.scans())
    assert [scan.time for scan in scans] == pytest.approx(0.4 * np.arange(9))
    assert [len(scan.obstacles) for scan in scans] == [2, 2, 2, 1, 0, 0, 0, 1, 1]
    assert [scan.time for scan in recording.scans((3.0, 4.0))] == [3.2, 3.6, 4.0]
    assert [scan.time for scan in recording.scans((-0.8, 0.0))] == [-0.8, -0.4, 0.0]


def test_a_short_gap_is_bridged_and_a_long_one_is_an_absence(tmp_path):
    recording = read(tmp_path, TEXT + "60,1,3.2,1.0\n1000000000,2,0,0")
    first, second, back, _ = recording.tracks
    assert first.truth(1.8).y == pytest.approx(0.25)
    assert (second.id, second.times[-1], back.id, back.times[0]) == ("2", 0.8, "2", 4e7)
    assert len(list(recording.scans())) < 200


@pytest.mark.parametrize(
    ("source", "flags", "message"),
    [
        (SAMPLES / "tracks.csv", TableFlags(0.04), "needs --start X,Y and --goal X,Y"),
        (SAMPLES / "tracks.csv", TableFlags(0.04, 9.0, (0, 0), (1, 1)), "from 0 to 3.2 s, got 9"),
        ("merge", TableFlags(at=1.0), "--at: is for a track table"),
        ("marge", TableFlags(), "or a bundled scenario: blocked, "),
        (SAMPLES, TableFlags(), "Is a directory"),
        (SAMPLES.parent / "bag", TableFlags(), "a bag; run it with 'ccrh replay'"),
        (SAMPLES.parent / "parameters-v1.yaml", TableFlags(), "give it with --params"),
    ],
)
def test_what_makes_no_scene_is_named(source, flags, message):
    with pytest.raises(InputError, match=message):
        load_scene(source, flags)


def test_a_list_finds_its_tables_beside_it_or_in_pedestrians(tmp_path):
    listed = tmp_path / "list.csv"
    listed.write_text((SAMPLES / "crossings.csv").read_text())
    assert is_crossing_list(listed) and not is_crossing_list(SAMPLES / "tracks.csv")
    with pytest.raises(InputError, match=r"line 2: expected 'tracks\.csv' beside the list"):
        read_crossings(listed, 0.04)
    (tmp_path / "pedestrians").mkdir()
    (tmp_path / "pedestrians" / "tracks.csv").write_text(TEXT)
    for path in (listed, SAMPLES / "crossings.csv"):
        scene = read_crossings(path, 0.04)[1].scene
        assert (scene.start.time, scene.start.x, scene.target.y) == (0.8, 4.5, -1.5)
