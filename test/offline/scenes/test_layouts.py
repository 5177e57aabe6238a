"""Other people's track tables: their classes, sizes, units and reference points."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner.cli import main
from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes import TableFormat, read_recording
from ccrh_planner.offline.scenes.overview import overview

CASES = Path(__file__).parents[2] / "samples" / "cases"


@pytest.fixture
def read(tmp_path):
    """Reads a header, and a row for each tenth of a second ``t``, counted by ``k``, of two."""

    def read(header, row, name="01_tracks.csv", **given):
        (tmp_path / name).write_text("\n".join([header, *(row(k, k / 10) for k in range(21))]))
        return read_recording(tmp_path / name, TableFormat(**given))

    return read


def first(recording):
    """The first agent's kind, length and width, first centre, and its velocity by its positions."""
    track = recording.tracks[0]
    size = np.ptp(track.shape.vertices, axis=0) + 2 * track.shape.radius
    velocity = (track.positions[-1] - track.positions[0]) / np.ptp(track.times)
    return track.kind, *(round(v, 2) for v in (*size, *track.positions[0], *velocity))


@pytest.mark.parametrize(
    ("name", "given", "expected", "yaw"),
    [
        ("interaction_truck.csv", {}, ("vehicle", 12, 2.5, 5, 0, 0, 0), 1.571),
        ("argoverse1.csv", {}, ("vehicle", 4.5, 1.8, 20, 3.5, 5, 0), 0),
        ("highd_tracks.csv", {}, ("vehicle", 16, 2.5, 18, 21.25, 30, 0), 0),
        ("ngsim.csv", {}, ("vehicle", 4.57, 1.83, 5.49, 28.19, 0, 12.19), math.pi / 2),
        ("atc_mm_header.csv", {}, ("pedestrian", 0.5, 0.5, 3, -2, 0, 1.2), 1.571),
        ("pixels.csv", {"scale": 0.04}, ("pedestrian", 0.5, 0.5, 6, 8, 1.44, 0), None),
        (
            "juelich_hermes.txt",
            {"columns": "id,frame,x,y,z", "scale": 0.01, "frame_period": 1 / 16},
            ("pedestrian", 0.5, 0.5, 3, -2, 0, 1.2),
            None,
        ),
    ],
)
def test_the_cases(name, given, expected, yaw):
    recording = read_recording(CASES / name, TableFormat(**given))
    assert (len(recording.tracks), first(recording)) == (1, expected)
    assert recording.tracks[0].row(0).yaw == pytest.approx(yaw)


@pytest.mark.parametrize(
    ("name", "message"),
    [("pixels.csv", "no pedestrian moves at 3.*--scale"), ("juelich_hermes.txt", "--columns")],
)
def test_the_cases_that_need_a_flag_name_it(name, message):
    with pytest.raises(InputError, match=message):
        read_recording(CASES / name, 0.04)


WALKER = ("pedestrian", 0.5, 0.5, 1, 2, 1.2, 0)
CAR = ("vehicle", 4, 2, 1, 2, 0, 10)
IND = "recordingId,trackId,frame,trackLifetime,xCenter,yCenter,heading,width,length"
SUMO = "timestep_time;person_angle;person_id;person_x;person_y;vehicle_angle;vehicle_id;vehicle_type;vehicle_x;vehicle_y"  # noqa: E501
LAYOUTS = {
    "inD": (IND, lambda k, t: f"0,1,{k},{k},1,{2 + 0.4 * k},90,2,4", CAR),
    "inD's people": (IND, lambda k, t: f"0,1,{k},{k},{1 + 0.048 * k},2,0,0,0", WALKER),
    "SinD": (
        "track_id,frame_id,timestamp_ms,agent_type,x,y,yaw_rad,heading_rad,length,width,ax",
        lambda k, t: f"1,{k},{100 * k},car,1,{2 + k},1.5708,0,4,2,0",
        CAR,
    ),
    "NGSIM's text": (
        "",
        lambda k, t: (
            f" 2 {k} 21 {1113433135000 + 100 * k} 10 {20 + 4 * k} 0 0 10 5 2 40 0 1 0 0 0 0"
        ),
        ("vehicle", 3.05, 1.52, 3.05, 4.57, 0, 12.19),
    ),
    "ATC": ("", lambda k, t: f"{1351641600 + t},9,{1000 + 120 * k},2000,1650,1200,0,0", WALKER),
    "THÖR": ("", lambda k, t: f"{t},9,{1 + 1.2 * t},2,1.2,0", WALKER),
    "DUT": (
        "id,frame,label,x_est,y_est,vx_est,vy_est",
        lambda k, t: f"1,{k},ped,{1 + 1.2 * k / 23.98},2,1.2,0",
        WALKER,
    ),
    "TrajNet++": (
        '{"scene": {"id": 0, "p": 1, "s": 0, "e": 200, "fps": 2.5}}',
        lambda k, t: json.dumps({"track": {"f": 10 * k, "p": 1, "x": 1 + 0.48 * k, "y": 2}}),
        WALKER,
    ),
    "PeTrack": (
        "# framerate: 10 fps\n# id frame x/cm y/cm z/cm",
        lambda k, t: f"1 {k} {100 + 12 * k} 200 176",
        WALKER,
    ),
    "Jülich, no header": (
        "# framerate: 10\n# X,Y,Z: coordinates (in cm)",
        lambda k, t: f"1 {k} {100 + 12 * k} 200 176",
        WALKER,
    ),
    "Pathfinder": (
        '"t","id","name","active","x","y"\n"s","","","","ft","ft"',
        lambda k, t: f'{t},0,"00001",1,{(1 + 1.2 * t) / 0.3048},{2 / 0.3048}',
        WALKER,
    ),
    "SUMO's car": (
        SUMO,
        lambda k, t: f"{t};;;;;270;a;DEFAULT_VEHTYPE;{-k};2",
        ("vehicle", 5, 1.8, 2.5, 2, -10, 0),
    ),
    "SUMO's person": (SUMO, lambda k, t: f"{t};90;p;{1 + 1.2 * t};2;;;;;", WALKER),
    "ns since 1970": (
        "stamp,id,x,y",
        lambda k, t: f"{17 * 10**17 + k * 10**8},1,{1 + 1.2 * t},2",
        WALKER,
    ),
    "dates": ("time,id,x,y", lambda k, t: f"2024-05-01T10:00:{t:06.3f}Z,1,{1 + 1.2 * t},2", WALKER),
    "no class, but a size": ("t,id,x,y,length,width", lambda k, t: f"{t},1,1,{2 + k},4,2", CAR),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_needs_no_flag(read, name):
    header, row, expected = LAYOUTS[name]
    assert first(read(header, row)) == expected


def test_a_drone_recording_has_its_classes_and_rate_beside_it(read, tmp_path):
    (tmp_path / "01_tracksMeta.csv").write_text("recordingId,trackId,width,class\n0,1,0,bicycle")
    (tmp_path / "01_recordingMeta.csv").write_text("recordingId,locationId,frameRate\n0,1,10")
    recording = read(IND, lambda k, t: f"0,1,{k},{k},{1 + 1.2 * t},2,0,0,0")
    assert first(recording) == ("bicycle", 1.8, 0.6, 1, 2, 1.2, 0)


@pytest.mark.parametrize(
    ("angle", "speed"), [(2.0, 10), (math.degrees(2), 36), (450 - math.degrees(2), 10)]
)
def test_the_motion_settles_the_units_of_heading_and_speed(read, angle, speed):
    vx, vy = 10 * math.cos(2), 10 * math.sin(2)
    recording = read(
        "t,id,type,x,y,heading,speed", lambda k, t: f"{t},1,car,{vx * t},{vy * t},{angle},{speed}"
    )
    seen = recording.tracks[0].row(3)
    assert (seen.yaw, *seen.velocity) == pytest.approx((2, vx, vy))


@pytest.mark.parametrize("velocity", ["0,1.2", "0.12,0"])
def test_a_velocity_that_the_positions_refute_is_left_out_with_a_note(read, velocity):
    recording = read("t,id,x,y,vx,vy", lambda k, t: f"{t},1,{1.2 * t},0,{velocity}")
    assert recording.tracks[0].velocities is None
    assert "not used" in recording.notes[0]


def test_flags_name_the_columns_the_class_the_rows_and_the_recorder(read):
    def row(k, t):
        return "\n".join(
            f"{run},{k * 100},{who},1,{2 + k}" for run in "ab" for who in ("me", "you")
        )

    given = {"columns": "time_ms=wann,id=wer,x=ost,y=nord", "kind": "bus", "ego": "me"}
    recording = read("lauf,wann,wer,ost,nord", row, where="lauf=b", **given)
    assert [track.id for track in recording.tracks] == ["you"]
    assert first(recording) == ("vehicle", 12, 2.5, 1, 2, 0, 10)
    given["columns"] = "-,time_ms,id,x,y"
    assert first(read("lauf,wann,wer,ost,nord", row, **given)) == first(recording)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("t,id,x,y", lambda k, t: f"{t},1,{k},0", "10 m/s.*--scale.*--class vehicle"),
        ("t,id,type,x,y", lambda k, t: f"{t},1,car,{100 * k},0", "no vehicle moves.*--scale"),
        ("t,id,x,y", lambda k, t: f"{100 * k},1,{1.2 * t},0", "nothing moves faster.*time_ms"),
        ("t,id,x_px,y_px", lambda k, t: f"{t},1,{t},0", "in pixels; give --scale"),
        ("frame,id,x,y,vx,vy", lambda k, t: f"{k},1,{t},0,1,0", "--frame-period.*suggest 0.1$"),
        ("case_id,t,id,x,y", lambda k, t: f"{k % 2},{k // 2},1,{t},0", "--where caseid=0"),
        ("when,who,east,north", lambda k, t: f"{t},1,{t},0", "--columns"),
        ("#ROSBAG V2.0", lambda k, t: "", "a bag; run it with 'ccrh replay'"),
    ],
)
def test_what_would_be_misread_is_refused_with_the_remedy(read, header, row, message):
    with pytest.raises(InputError, match=message):
        read(header, row)


def test_a_column_can_be_left_out():
    recording = read_recording(CASES / "highd_tracks.csv", TableFormat(columns="vx=,vy=,speed="))
    assert recording.tracks[0].velocities is None


def test_mean_speed_is_distance_over_duration(tmp_path):
    short = (CASES / "mean_speed.yaml").read_text().replace("duration: 40", "duration: 6")
    (tmp_path / "fast.yaml").write_text(short)  # it has braked from 30 m/s to under 10 by then
    assert main(["sim", str(tmp_path / "fast.yaml"), "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["mean_speed"] == pytest.approx(summary["distance"] / 6, rel=0.005)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(10**10)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_recording(tmp_path / "huge.csv")


def test_a_run_says_what_it_read_and_what_drives(tmp_path, capsys):
    flags = ["--columns", "id,frame,x,y,z", "--scale", "cm", "--frame-period", "0.0625"]
    flags += ["--start", "0,0", "--goal", "1,0", "--out", str(tmp_path)]
    assert main(["sim", str(CASES / "juelich_hermes.txt"), *flags]) == 0
    printed = capsys.readouterr().out
    assert "1 pedestrian; 2.0 s from t = 0 at 16 Hz; median speed 1.20 m/s" in printed
    assert "holonomic, 0.5 m across, up to 1.5 m/s (preset crowd)" in printed


# Counted with csv, json, ElementTree and pyarrow, apart from the reader:
# agents, seconds and median speed.
COUNTS = {
    "av2_scenario.parquet": (57, 10.9, 0.319),
    "citr_ped.csv": (8, 11.48, 1.221),
    "dut_01_ped_raw.csv": (13, 10.88, 1.295),
    "interaction_vehicle.csv": (74, 300.6, 3.614),
    "sind_xian_ped.csv": (16, 826.53, 1.453),
    "juelich_UNI_CORR_500_01.txt": (148, 75.52, 1.448),
    "kitti_0016_pointrcnn.csv": (19, 20.8, 1.476),
    "lcas.ndjson": (304, 362.4, 0.075),
    "sumo_fcd.xml": (26, 59.0, 11.35),
    "thor_exp-1-run-2.csv": (87, 255.0, 0.971),
    "argoverse1/1.csv": (11, 4.89, 12.097),
}


@pytest.mark.parametrize("name", COUNTS)
def test_public_recordings(shared, name):
    if name.endswith("parquet"):
        pytest.importorskip("pyarrow")
    given = TableFormat(scale=0.035 if name.startswith("dut") else None)
    found = overview(read_recording(shared / "data" / "tracks" / name, given))
    figures = sum(found["agents"].values()), found["duration"], found["median_speed"]
    assert figures == pytest.approx(COUNTS[name], rel=0.002, abs=0.01)
