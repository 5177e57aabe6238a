"""Print the page of parameters: run it under scripts/with-ros, > docs/reference/parameters.md"""

import dataclasses
import json
from collections.abc import Iterable, Iterator

from ccrh_planner.config import SPECS, Config
from ccrh_planner.config.spec import Spec
from ccrh_planner.messages import COMMAND_TYPES, OBSTACLE_TYPES
from ccrh_planner.ros import nav2_topics, topics

HEAD = """# Topics and parameters

<!-- Made by scripts/reference.py. Edit the code, not this page. -->

The node is `ccrh_planner`, or `controller_server` where it stands in for Nav2's. Names that start
with neither `/` nor `~` follow its namespace.
[On a robot](../integration.md) shows how to connect it.
"""
SERVICES = """## Services

`~/save_bank` (`std_srvs/srv/Trigger`) writes the bank, with what `update_bank` has learned, to
`bank.json` in `save_folder`, and answers with the path. `~/clear_memory` (the same type) forgets
the obstacles that sensors have shown; maps and masks stay. The lifecycle and parameter services are
the standard ones.
"""
PARAMETERS = """## Parameters

The same names serve the node, `--params` files, `--set` and `Config`. Later sources win: the
default, `--preset`, `--params`, `--set`, then ROS's `--params-file` and `-p`. An unknown name is an
error. Integers serve as floats. A live parameter can change while the node runs; the others only
while it is unconfigured.
"""


def table(title: str, header: str, rows: Iterable[Iterable[str]]) -> str:
    lines = [header, "|".join(["---"] * (header.count("|") + 1)), *map(" | ".join, rows)]
    return f"{title}\n\n" + "".join(f"| {line} |\n" for line in lines)


def topic_row(topic: topics.Topic) -> list[str]:
    qos = ["reliable" if topic.reliable else "best effort", *["latched"] * topic.latched]
    qos += [f"depth {topic.depth}", *["adapts to any publisher"] * topic.adapts]
    return [f"`{topic.name}`", f"`{topic.type}`", ", ".join(qos), topic.help]


def parameter_row(name: str, spec: Spec) -> list[str]:
    default = f"`{json.dumps(spec.default)}` {spec.unit}".strip()
    meaning = spec.help.replace("|", "\\|")
    return [f"`{name}`", default, spec.expected, "yes" * spec.live, meaning]


def sections() -> Iterator[str]:
    config, header = Config(), "Topic | Type | Default QoS | Meaning"
    inputs = [topics.ODOM, topics.obstacles(config), topics.scan("scan")]
    inputs += [topics.cloud("points"), topics.grid("map"), topics.grid_updates("map")]
    inputs += [topics.mask("keepout_mask")]
    inputs += [topics.GOAL, topics.PATH, topics.TF, topics.TF_STATIC]
    outputs = [topics.command(config), topics.PLAN, topics.STATUS, topics.GUARD]
    outputs += [topics.MARKERS, topics.DIAGNOSTICS]
    yield HEAD
    yield table("## Subscribed", header, map(topic_row, inputs))
    yield table("## Published", header, map(topic_row, outputs))
    for stack, own in {
        "nav2": [
            *(topics.FOLLOW_PATH, topics.SPEED_LIMIT, topics.BOND),
            *(nav2_topics.COSTMAP, nav2_topics.COSTMAP_UPDATES, nav2_topics.FOOTPRINT),
            *(nav2_topics.CLEAR, nav2_topics.filter_info("costmap_filter_info")),
        ],
        "autoware": [topics.REFERENCE, topics.TRAJECTORY],
    }.items():
        yield table(f"## With `stack: {stack}`", header, map(topic_row, own))
    link = (nav2_topics.of_plugin("FollowPath", name) for name in nav2_topics.PLUGIN)
    title = "## With `nav2_plugin: FollowPath`, in place of those of `stack: nav2` but the last"
    yield table(title, header, map(topic_row, link))
    choices = {"obstacle_type": OBSTACLE_TYPES, "command_type": COMMAND_TYPES}
    rows = [(f"`{name}: {k}`", f"`{v}`") for name in choices for k, v in choices[name].items()]
    yield table("## Message types", "Parameter | Type", rows)
    yield SERVICES
    yield PARAMETERS
    left = dict(SPECS)
    for group in (*reversed(Config.__bases__), Config):
        names = [field.name for field in dataclasses.fields(group) if field.name in left]
        title = "Files" if group is Config else group.__doc__
        rows = [parameter_row(name, left.pop(name)) for name in names]
        yield table(f"### {title}", "Name | Default | Values | Live | Meaning", rows)


if __name__ == "__main__":
    print(*sections(), sep="\n", end="")
