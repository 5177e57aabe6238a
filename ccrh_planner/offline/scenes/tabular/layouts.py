"""What the columns of track tables mean: the usual headings, and the layouts of public data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

_OWNERS = "track agent ped pedestrian person pers object obj obstacle vehicle veh actor"


def _axis(a: str) -> str:
    return f"{a} pos{a} {a}pos position{a} {a}position {a}center center{a} {a}centre centre{a} p{a}"


def _along(a: str) -> str:
    return f"v{a} vel{a} {a}vel velocity{a} {a}velocity speed{a} {a}speed"


# For each quantity, the headings that it goes by, the best first.
HEADINGS = {
    role: names.split()
    for role, names in {
        "time": "time t timestamp stamp seconds secs sec datetime simtime",
        "frame": "frame frameid framenumber frameno framenum frameindex frameidx frames fr "
        "timestep step",
        "id": " ".join([*(f"{owner}id" for owner in _OWNERS.split()), "id", _OWNERS]),
        "x": _axis("x"),
        "y": _axis("y"),
        "class": "class agenttype objecttype objectclass vehicletype classname type category "
        "label kind",
        "length": "length len objectlength vehiclelength",
        "width": "width objectwidth vehiclewidth",
        "radius": "radius",
        "yaw": "yaw psi heading orientation theta facingangle angle",
        "course": "course motionangle angleofmotion",
        "speed": "speed velocity vel v",
        "vx": _along("x"),
        "vy": _along("y"),
    }.items()
}

# Words in a class's label, the first that it holds deciding: the planner's kind, and the length
# and width in metres of one whose size was not recorded.
CLASSES = (
    ("riderless", "static", 1.8, 0.6),
    ("pedestrian pedestrain person people human walker adult child ped", "pedestrian", 0.0, 0.0),
    ("motor moped", "vehicle", 2.2, 0.9),
    ("bicycle bike cycl scooter skater", "bicycle", 1.8, 0.6),
    ("bus coach tram trailer", "vehicle", 12.0, 2.5),
    ("truck lorry", "vehicle", 7.1, 2.4),
    ("cart", "vehicle", 2.4, 1.2),
    ("veh car van taxi auto suv passenger", "vehicle", 4.5, 1.8),
    ("static construction cone barrier background", "static", 0.0, 0.0),
    ("unknown", "unknown", 0.0, 0.0),
)
RECORDERS = ("av", "ego", "egovehicle", "sdc")  # as an id or a class: who made the recording
PARTS = ("caseid", "scenarioid", "sceneid", "recordingid", "location")  # each has its own clock


@dataclass(frozen=True)
class TableLayout:
    """How one source writes its tracks.

    Attributes:
        marks: the headings that tell it from the others.
        order: its columns, if it may come without a header.
        ranges: what some columns then hold, which tells it from others as wide.
        columns: its own heading for a quantity, or "" to leave the quantity out. With ``a|b``, a
            row has one or the other.
        units: of quantities whose headings give none; that of ``x`` serves every length.
        rates: frames a second. Of several, the one that fits the recorded velocities is taken.
        row_rate: rows a second of one track, where frame numbers may have any step.
        label: the class of an agent whose own is absent or means nothing to us.
        labels: its own names of classes.
        car: the length and width of a car of unrecorded size, m, if the source has a default.
        point: what x and y locate. A corner is that of a box along the axes, with the least x, y.
        compass: angles run clockwise from the y axis.
        road_yaw: the way that a vehicle faces if it never moves.
        sidecars: classes and the frame rate are in NN_tracksMeta.csv and NN_recordingMeta.csv.
    """

    name: str
    marks: str = ""
    order: str = ""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    rates: tuple[float, ...] = ()
    row_rate: float | None = None
    label: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    car: tuple[float, float] | None = None
    point: Literal["centre", "front", "corner"] = "centre"
    compass: bool = False
    road_yaw: float | None = None
    sidecars: bool = False


PLAIN = TableLayout("plain", order="frame id x y")
JUELICH = TableLayout("Jülich", "persid frame x y", "id frame x y", label="pedestrian")
_TURN = (-2 * math.pi - 0.01, 2 * math.pi + 0.01)
_NGSIM = "vehicleid frameid totalframes globaltime localx localy globalx globaly vlength vwidth"

LAYOUTS = (
    TableLayout("INTERACTION", "trackid frameid timestamp agenttype psi"),
    TableLayout("SinD", "trackid frameid timestamp agenttype ax"),
    TableLayout("INTERACTION", "trackid frameid timestamp agenttype"),
    TableLayout(
        "highD",
        "frame id x y width height xvelocity",
        columns={"length": "width", "width": "height"},
        rates=(25.0,),
        label="car",
        point="corner",
        road_yaw=0.0,
        sidecars=True,
    ),
    TableLayout(
        "inD, rounD or exiD",
        "recordingid trackid frame xcenter ycenter",
        units={"yaw": "deg"},
        rates=(25.0,),
        sidecars=True,
    ),
    TableLayout(
        "NGSIM",
        "vehicleid frameid localx localy",
        _NGSIM + " vclass vvel vacc laneid" + " -" * 4,
        ranges={"globaltime": (1.0e12, 1.2e12), "vclass": (1, 3)},
        columns={"x": "localx", "y": "localy", "length": "vlength", "width": "vwidth"}
        | {"class": "vclass", "speed": "vvel", "time": ""},
        units={"x": "ft"},
        rates=(10.0,),
        label="car",
        labels={"1": "motorcycle", "2": "car", "3": "truck"},
        point="front",
        road_yaw=math.pi / 2,
    ),
    TableLayout(
        "Argoverse 1",
        "timestamp trackid objecttype x y cityname",
        labels={"agent": "car", "others": "car"},
    ),
    TableLayout("Argoverse 2", "trackid objecttype timestep positionx positiony", rates=(10.0,)),
    TableLayout(
        "ATC",
        "time z velocity facingangle",
        "time id x y z velocity motionangle facingangle",
        ranges={"time": (1e9, 2e9), "z": (0, 3000), "motionangle": _TURN, "facingangle": _TURN},
        units={"x": "mm"},
        label="pedestrian",
    ),
    TableLayout(
        "CITR or DUT",
        "frame xest yest",
        columns={"x": "xest", "y": "yest", "vx": "vxest", "vy": "vyest"}
        | {"yaw": "psiest", "speed": "velest"},
        rates=(29.97, 23.98),
    ),
    TableLayout("DUT, unfiltered", "=id x y frame label", rates=(23.98,)),
    TableLayout(
        "TrajNet++", "f p x y", columns={"frame": "f", "id": "p"}, row_rate=2.5, label="ped"
    ),
    JUELICH,
    TableLayout("Pathfinder", "t id name active x y", label="pedestrian"),
    TableLayout(
        "Vadere", "simtime startxpid1", columns={"x": "startxpid1", "y": "startypid1"}, label="ped"
    ),
    TableLayout(
        "SUMO",
        "timesteptime",
        columns={"time": "timesteptime", "yaw": "vehicleangle|personangle"}
        | {"class": "vehicletype|persontype"}
        | {role: f"vehicle{role}|person{role}" for role in ("id", "x", "y", "speed")},
        units={"yaw": "deg"},
        label="car",
        labels={"": "pedestrian"},
        car=(5.0, 1.8),
        point="front",
        compass=True,
    ),
    TableLayout(
        "ETH",
        order="frame id x z y vx vz vy",
        ranges={"z": (0, 0), "vz": (0, 0)},
        label="pedestrian",
    ),
    TableLayout(
        "THÖR",
        order="time id x y speed course",
        ranges={"speed": (0, 20), "course": _TURN},
        label="pedestrian",
    ),
)

KNOWN = frozenset(
    [name for names in HEADINGS.values() for name in names]
    + [name for layout in LAYOUTS for name in layout.marks.lstrip("=").split()]
    + [name for layout in LAYOUTS for own in layout.columns.values() for name in own.split("|")]
    + list(PARTS)
) - {""}
