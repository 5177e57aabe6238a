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
from ccrh_planner.ros import topics
from ccrh_planner.ros.isolation import isolate

ROOT = Path(__file__).resolve().parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()


def test_the_reference_page_is_current():
    environment = dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path), PYTHONUTF8="1")
    made = subprocess.check_output([sys.executable, ROOT / "scripts/reference.py"], env=environment)
    page = (ROOT / "docs/parameters.md").read_bytes()
    assert page == made, "run: scripts/with-ros python scripts/reference.py > docs/parameters.md"


def test_the_manifest_has_our_version_and_every_ros_package_that_we_use():
    assert MANIFEST.findtext("version") == __version__
    declared = {item.text for item in MANIFEST if item.tag in ("depend", "exec_depend")}
    paths = [*ROOT.glob("ccrh_planner/ros/*.py"), *ROOT.glob("launch/*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in paths)
    used = set(re.findall(r'"(\w+)/msg/', text))
    used |= set(re.findall(r"^(?:from|import) (\w+)", text, re.MULTILINE))
    assert used - declared - sys.stdlib_module_names == {"ccrh_planner"}


def test_rviz_shows_the_topics_that_the_node_has():
    view = yaml.safe_load((ROOT / "rviz/planner.rviz").read_text())["Visualization Manager"]
    shown = {item["Topic"]["Value"] for item in view["Displays"] + view["Tools"] if "Topic" in item}
    markers = topics.MARKERS.name.replace("~", "ccrh_planner")
    assert shown == {markers, topics.PATH.name, topics.GOAL.name}


def test_isolation_takes_a_new_domain_each_time_and_stays_on_loopback():
    first = {"ROS_DISTRO": "humble", "ROS_DISCOVERY_SERVER": "127.0.0.1:11811"}
    second = {"ROS_DISTRO": "jazzy", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    assert 0 != isolate(first) != isolate(second) != 0
    assert first["ROS_LOCALHOST_ONLY"] == "1"
    assert "ROS_DISCOVERY_SERVER" not in first
    assert second["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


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
