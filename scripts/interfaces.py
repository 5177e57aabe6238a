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
rosidl_generate_interfaces({name} {files} DEPENDENCIES {needs})
ament_package()
"""


def write_package(folder: Path, messages: dict[str, str]) -> None:
    (folder / "msg").mkdir(parents=True)
    for name, text in messages.items():
        (folder / "msg" / f"{name}.msg").write_text(text)
    needs = sorted(set(re.findall(r"^(\w+)/", "\n".join(messages.values()), re.MULTILINE)))
    depends = "".join(f"<depend>{need}</depend>" for need in needs)
    files = " ".join(f"msg/{name}.msg" for name in messages)
    (folder / "package.xml").write_text(MANIFEST.format(name=folder.name, depends=depends))
    (folder / "CMakeLists.txt").write_text(
        CMAKE.format(name=folder.name, needs=" ".join(needs), files=files)
    )


def main(group: str, folder: str) -> None:
    packages: dict[str, dict[str, str]] = defaultdict(dict)
    for type_name, text in peer_definitions().items():
        package, _, name = type_name.split("/")
        packages[package][name] = text
    for package, messages in packages.items():
        if (package == "tf2_msgs") == (group == "tf") and not importlib.util.find_spec(package):
            write_package(Path(folder, package), messages)


if __name__ == "__main__":
    main(*sys.argv[1:])
