"""usage: interfaces.py tf|peers FOLDER

Write colcon packages for the message types that ROS lacks here, from our wire-compatible
definitions: tf2_msgs, which the node needs, or the peers' types, which only the tests do.
"""

import importlib.util
import re
import sys
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from ccrh_planner.messages.definitions import peer_definitions

MANIFEST = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>A wire-compatible stand-in.</description>
  <maintainer email="maintainers@ccrh-planner.invalid">The ccrh_planner maintainers</maintainer>
  <license>Apache-2.0</license>
  {depends}
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
CMAKE = """cmake_minimum_required(VERSION 3.14)
project({name})
foreach(package ament_cmake rosidl_default_generators {needs})
  find_package(${{package}} REQUIRED)
endforeach()
include("{python_only}")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {needs})
ament_package()
"""
PYTHON_ONLY = Path(__file__).resolve().with_name("python-only.cmake")
ERRORS = "UNKNOWN INVALID_CONTROLLER TF_ERROR INVALID_PATH PATIENCE_EXCEEDED"
ERRORS += " FAILED_TO_MAKE_PROGRESS NO_VALID_CONTROL CONTROLLER_TIMED_OUT"
FOLLOW_PATH = """nav_msgs/Path path
string controller_id
string goal_checker_id
{goal}
---
std_msgs/Empty result
{result}
---
float32 distance_to_goal
float32 speed
"""
CODES = "".join(f"uint16 {name}={code}\n" for code, name in enumerate(ERRORS.split(), 100))
# Jazzy's action, and Humble's under another name, so that one build serves the tests of both.
NAV2 = {
    "nav2_msgs/action/FollowPath": FOLLOW_PATH.format(
        goal="string progress_checker_id",
        result=f"uint16 NONE=0\n{CODES}uint16 error_code\nstring error_msg",
    ),
    "nav2_msgs/action/HumbleFollowPath": FOLLOW_PATH.format(goal="", result=""),
    "nav2_msgs/msg/CostmapFilterInfo": "std_msgs/Header header\nuint8 type\n"
    "string filter_mask_topic\nfloat32 base\nfloat32 multiplier\n",
    "nav2_msgs/srv/ClearEntireCostmap": "std_msgs/Empty request\n---\nstd_msgs/Empty response\n",
}


def write_package(folder: Path, files: dict[str, str]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    needs = set(re.findall(r"^(\w+)/", "\n".join(files.values()), re.MULTILINE))
    needs = sorted(needs | {"action_msgs" for name in files if name.endswith(".action")})
    depends = "".join(f"<depend>{need}</depend>" for need in needs)
    (folder / "package.xml").write_text(MANIFEST.format(name=folder.name, depends=depends))
    parts = {"needs": " ".join(needs), "files": " ".join(files), "python_only": PYTHON_ONLY}
    (folder / "CMakeLists.txt").write_text(CMAKE.format(name=folder.name, **parts))


def main(group: str, folder: str) -> None:
    packages: dict[str, dict[str, str]] = defaultdict(dict)
    for type_name, text in (peer_definitions() | NAV2).items():
        package, kind, name = type_name.split("/")
        packages[package][f"{kind}/{name}.{kind}"] = text
    for package, files in packages.items():
        if (package == "tf2_msgs") == (group == "tf") and not importlib.util.find_spec(package):
            write_package(Path(folder, package), files)


if __name__ == "__main__":
    main(*sys.argv[1:])
