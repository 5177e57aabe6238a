"""What describes the package stays true to its code. These need no ROS."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from ccrh_planner import __version__
from ccrh_planner.errors import InputError
from ccrh_planner.ros import topics
from ccrh_planner.ros.isolation import isolate
from ccrh_planner.ros.launching import recorded_outputs, remappings

ROOT = Path(__file__).resolve().parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
WHEN_CHOSEN = ("nav2_msgs", "nav2_lifecycle_manager", "bond", "autoware_planning_msgs")


def test_the_reference_page_is_current():
    environment = dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path), PYTHONUTF8="1")
    made = subprocess.check_output([sys.executable, ROOT / "scripts/reference.py"], env=environment)
    page = (ROOT / "docs/reference/parameters.md").read_bytes()
    assert page == made, "run: python scripts/reference.py > docs/reference/parameters.md"


def test_the_manifest_has_our_version_and_every_ros_package_that_we_use():
    assert MANIFEST.findtext("version") == __version__
    declared = {item.text for item in MANIFEST if item.tag in ("depend", "exec_depend")}
    paths = [*ROOT.glob("ccrh_planner/ros/*.py"), *ROOT.glob("launch/*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in paths)
    used = set(re.findall(r'"(\w+)/(?:msg|action)/', text))
    used |= set(re.findall(r'package="(\w+)"', text))
    used |= set(re.findall(r"^(?:from|import) (\w+)", text, re.MULTILINE))
    declared |= {"numpy", "yaml"} if {"python3-numpy", "python3-yaml"} <= declared else set()
    assert {"ros2bag", "ros2launch"} <= declared
    assert used - declared - sys.stdlib_module_names == {"ccrh_planner", *WHEN_CHOSEN}


def test_rviz_shows_the_topics_that_the_node_has():
    view = yaml.safe_load((ROOT / "rviz/planner.rviz").read_text())["Visualization Manager"]
    shown = {item["Topic"]["Value"] for item in view["Displays"] + view["Tools"] if "Topic" in item}
    markers = topics.MARKERS.name.replace("~", "ccrh_planner")
    assert shown == {markers, "map", topics.PATH.name, topics.GOAL.name}


def test_isolation_takes_a_new_domain_each_time_and_stays_on_loopback():
    first = {"ROS_DISTRO": "humble", "ROS_DISCOVERY_SERVER": "127.0.0.1:11811"}
    second = {"ROS_DISTRO": "jazzy", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    assert 0 != isolate(first) != isolate(second) != 0
    assert first["ROS_LOCALHOST_ONLY"] == "1"
    assert "ROS_DISCOVERY_SERVER" not in first
    assert second["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


def test_isolation_replaces_zenoh_or_refuses_it(tmp_path):
    environment = {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp", "AMENT_PREFIX_PATH": str(tmp_path)}
    with pytest.raises(InputError, match="rmw_zenoh_cpp cannot be confined"):
        isolate(environment, 7)
    with pytest.raises(InputError, match="default middleware"):
        isolate({"AMENT_PREFIX_PATH": str(tmp_path)}, 7)
    (tmp_path / "share/rmw_cyclonedds_cpp").mkdir(parents=True)
    isolate(environment, 7)
    assert environment["RMW_IMPLEMENTATION"] == "rmw_cyclonedds_cpp"


def test_a_recorded_plan_moves_aside_unless_it_is_the_reference():
    assert {"/plan", "/cmd_vel"} <= set(recorded_outputs({}))
    given = {"namespace": "robot1", "reference_path": "/robot1/plan", "tf": "tf"}
    assert (remappings(given)["plan"], remappings(given)["/tf"]) == ("local_plan", "tf")
    assert "/robot1/plan" not in recorded_outputs(given)
    assert {"/robot1/local_plan", "/robot1/cmd_vel"} <= set(recorded_outputs(given))


def test_the_node_without_ros_says_what_to_do():
    program = "import sys, ccrh_planner.cli as c; sys.modules['rclpy'] = None; sys.exit(c.main())"
    command = [sys.executable, "-c", program, "node"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert result.returncode == 2
    assert "scripts/with-ros" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the platform is refused first")
def test_a_missing_compiler_gets_one_line(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    command = [sys.executable, tmp_path / "scripts/with-ros", "true"]
    result = subprocess.run(command, capture_output=True, text=True, env={"PATH": str(tmp_path)})
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "install" in line
