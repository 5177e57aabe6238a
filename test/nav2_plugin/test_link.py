"""The part of the Nav2 plug-in that needs no Nav2."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
PLUGIN = HERE.parents[1] / "nav2_plugin"


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_only_a_fresh_command_is_driven(tmp_path):
    flags = ["-std=c++17", "-Wall", "-Wextra", "-Werror", "-I", PLUGIN]
    subprocess.run(["c++", *flags, HERE / "link_test.cpp", "-o", tmp_path / "test"], check=True)
    result = subprocess.run([tmp_path / "test"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


def test_both_ends_have_the_same_topics():
    from ccrh_planner.ros.nav2_topics import PLUGIN as TOPICS

    text = "".join(path.read_text() for path in PLUGIN.glob("*.?pp"))
    found = re.findall(r'<(?:[\w:]+::)?(\w+)>\(\s*node, name \+ "/(\w+)", (true)?', text)
    theirs = {name: (kind, bool(latched)) for kind, name, latched in found}
    assert theirs == {name: (t.type.split("/")[-1], t.latched) for name, t in TOPICS.items()}
