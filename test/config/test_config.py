import pytest

from ccrh_planner import Config, InputError
from ccrh_planner.config import parse_setting, preset_names
from ccrh_planner.files import replacing

ROS_FILE = "robot:\n  ccrh_planner:\n    ros__parameters:\n      risk: 1e-3  # ε\n      rate: 10\n"


@pytest.mark.parametrize("name", preset_names())
def test_presets_load(name):
    assert Config.load(name).format_version == 1


def test_values_override_files_which_override_the_preset(tmp_path):
    (tmp_path / "a.yaml").write_text("risk: 0.02\nrate: 20\nuse_sim_time: true\n")
    config = Config.load("highway", [tmp_path / "a.yaml"], rate=50)
    assert (config.vehicle, config.risk, config.rate) == ("bicycle", 0.02, 50.0)
    assert isinstance(config.rate, float)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_load_however_they_were_saved(tmp_path, encoding, line_end):
    (tmp_path / "a.yaml").write_bytes(ROS_FILE.replace("\n", line_end).encode(encoding))
    assert Config.load(files=[tmp_path / "a.yaml"]) == Config(risk=0.001, rate=10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("riks: 0.1", "unknown parameter 'riks': did you mean 'risk'"),
        ("risk: 0.5", r"risk: expected a number in \(0, 0.5\), got 0.5"),
        ("risk: .nan", "risk: expected"),
        ("risk: 0,05", "got '0,05'"),
        ("width: -1", "width: expected"),
        ("horizon: 2.5", "horizon: expected a whole number"),
        ("vehicle: boat", "one of holonomic, differential, bicycle"),
        ("goal: [1]", "goal: expected a list"),
        ("rate: 1\nhorizon: 4", "rate: expected a tick within the horizon"),
        ("format_version: 2", "format_version"),
        ("rate: 5\nrate: 6", "line 2.*given twice"),
        ("rate: 5\n  risk: [", "line 2"),
        ("- 1", "expected 'name: value'"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, text, cause):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        Config.load(files=[tmp_path / "a.yaml"])


def test_settings():
    assert parse_setting("goal:=[5,-1e-1]") == ("goal", [5, -0.1])
    assert parse_setting("bank=007") == ("bank", "007")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a") as scratch:
        scratch.write_text("new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
