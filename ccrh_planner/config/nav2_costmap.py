"""The footprint, the sensors and the filters, as a Nav2 parameter file's costmaps give them."""

import math
from collections.abc import Sequence
from typing import Any

from ccrh_planner.config.imported import Taken, names_in
from ccrh_planner.errors import InputError
from ccrh_planner.files import parse_yaml

_PADDING = 0.01  # m; this and the next three are Nav2's defaults
_HEIGHTS = (0.0, 2.0)  # m, of a layer
_CLOUD_RANGE = 2.5  # m
_FILTER_INFO = "costmap_filter_info"


def cover(corners: Sequence[Sequence[float]]) -> dict[str, Any]:
    """The smaller of the disc and the box that cover a polygon, and lie evenly about the x axis."""
    xs, ys = zip(*corners, strict=True)
    length, width = max(xs) - min(xs), 2 * max(map(abs, ys))
    radius = max(map(math.hypot, xs, ys))
    if math.pi * radius**2 < length * width:
        return _disc(radius)
    middle = (max(xs) + min(xs)) / 2
    return {"footprint": "box", "length": length, "width": width, "axle_offset": middle}


def _disc(radius: float) -> dict[str, Any]:
    return {"footprint": "disc", "length": 2 * radius, "width": 2 * radius, "axle_offset": 0.0}


def take_footprint(taken: Taken, costmap: dict[str, Any]) -> None:
    if frame := costmap.get("robot_base_frame"):
        taken.take("local_costmap's robot_base_frame", base_frame=str(frame).lstrip("/"))
    padding = taken.number("footprint_padding", costmap.get("footprint_padding", _PADDING))
    corners = costmap.get("footprint")
    if isinstance(corners, str):
        corners = parse_yaml(corners, f"{taken.path}: footprint")
    if not corners:
        if "robot_radius" not in costmap:
            taken.notes.append("the footprint, since local_costmap gives none")
            return
        radius = taken.number("robot_radius", costmap["robot_radius"])
        taken.take("local_costmap's robot_radius and footprint_padding", **_disc(radius + padding))
        return
    is_polygon = isinstance(corners, list) and len(corners) > 2
    if not (is_polygon and all(isinstance(c, list) and len(c) == 2 for c in corners)):
        raise InputError(f"{taken.path}: footprint: expected three or more [x, y]")
    numbers = [[taken.number("footprint", value) for value in corner] for corner in corners]
    padded = [[v + (v and math.copysign(padding, v)) for v in corner] for corner in numbers]
    taken.take("local_costmap's footprint and footprint_padding", **cover(padded))


def take_sources(taken: Taken, costmap: dict[str, Any]) -> None:
    """The lasers and clouds that mark the local costmap."""
    kinds: dict[str, str] = {}
    options: dict[str, dict[str, float]] = {}
    needed = set()
    for layer in _layers(costmap, ""):
        is_stvl = "SpatioTemporal" in str(costmap.get(f"{layer}.plugin"))
        for source in names_in(costmap, f"{layer}.observation_sources", []):
            at = f"{layer}.{source}"
            if False in (costmap.get(f"{at}.marking"), costmap.get(f"{at}.enabled")):
                continue  # it only clears: what it sees, such as the floor, is no obstacle
            topic = str(costmap.get(f"{at}.topic", source))
            kind = costmap.get(f"{at}.data_type", "PointCloud2" if is_stvl else "LaserScan")
            if kind not in ("LaserScan", "PointCloud2"):
                raise InputError(
                    f"{taken.path}: {at}.data_type: expected LaserScan or PointCloud2, "
                    f"got {str(kind)[:60]!r}"
                )
            window = _window(taken, costmap, layer, at, is_cloud=kind == "PointCloud2")
            for name, other in options.get(topic, {}).items():  # a topic in two layers marks both
                window[name] = (min if name.startswith("min") else max)(window[name], other)
            kinds[topic], options[topic] = kind, window
            key = f"{at}.expected_update_rate"
            if taken.number(key, costmap.get(key, 0)) > 0:
                needed.add(topic)
    if not kinds:
        taken.notes.append("the sensors, since no source marks local_costmap")
        return
    lasers, clouds = ([t for t in kinds if kinds[t] == k] for k in ("LaserScan", "PointCloud2"))
    entries = []
    for topic, window in options.items():
        words = [f"{name}={value:g}" for name, value in window.items() if math.isfinite(value)]
        if words := words + ["optional"] * (topic not in needed):
            entries.append(f"{topic}: {' '.join(words)}")
    source = "local_costmap's observation_sources"
    taken.take(source, scan_topics=",".join(lasers), topic_options="; ".join(entries))
    if clouds:
        taken.take(
            source,
            cloud_topics=",".join(clouds),
            min_obstacle_height=min(options[topic]["min_height"] for topic in clouds),
            max_obstacle_height=max(options[topic]["max_height"] for topic in clouds),
        )


def take_filters(taken: Taken, costmaps: Sequence[dict[str, Any]]) -> None:
    """Where the keep-out and speed filters of any costmap learn of their masks."""
    topics = [
        str(costmap.get(f"{name}.filter_info_topic", _FILTER_INFO))
        for costmap in costmaps
        for name in [*names_in(costmap, "filters", []), *_layers(costmap, "")]
        if costmap.get(f"{name}.enabled") is not False
        and str(costmap.get(f"{name}.plugin")).endswith(("KeepoutFilter", "SpeedFilter"))
    ]
    if topics:
        taken.take("the costmaps' filters", filter_info_topics=",".join(dict.fromkeys(topics)))


def take_map(taken: Taken, costmaps: Sequence[dict[str, Any]]) -> None:
    """The first static layer's map. Without one, any post may be a person."""
    topics = [
        str(costmap.get(f"{name}.map_topic") or costmap.get("map_topic") or "map")
        for costmap in costmaps
        for name in _layers(costmap, "")
        if str(costmap.get(f"{name}.plugin")).endswith("StaticLayer")
    ]
    if topics:
        taken.take("the costmaps' static layer", map_topic=topics[0])


def _layers(costmap: dict[str, Any], within: str) -> list[str]:
    """The enabled layers, and those that a container layer holds."""
    names = names_in(costmap, f"{within}plugins", [] if within else ["obstacle_layer"])
    layers = [within + name for name in names if costmap.get(f"{within}{name}.enabled", True)]
    return [each for layer in layers for each in (layer, *_layers(costmap, f"{layer}."))]


def _window(
    taken: Taken, costmap: dict[str, Any], layer: str, source: str, is_cloud: bool
) -> dict[str, float]:
    """The heights and ranges within which a source marks.

    A laser keeps its whole reach, since people must be seen long before they would be marked.
    """

    def number(key: str, default: float) -> float:
        return taken.number(key, costmap[key]) if key in costmap else default

    low, high = _HEIGHTS if is_cloud else (-math.inf, math.inf)
    low = number(f"{layer}.min_obstacle_height", low)
    low = max(low, number(f"{source}.min_obstacle_height", low))
    high = number(f"{layer}.max_obstacle_height", high)
    high = min(high, number(f"{source}.max_obstacle_height", high))
    near = number(f"{source}.obstacle_min_range", 0.0)
    far = number(f"{source}.obstacle_max_range", number(f"{source}.obstacle_range", _CLOUD_RANGE))
    if low >= high or not 0 <= near < far:
        raise InputError(f"{taken.path}: {source}: its heights or ranges leave nothing to mark")
    return {
        "min_height": low if is_cloud or low > 0 else -math.inf,
        "max_height": high,
        "min_range": near or -math.inf,
        "max_range": far if is_cloud else math.inf,
    }
