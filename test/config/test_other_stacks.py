"""What is taken from Nav2's and Autoware's own parameter files."""

from types import SimpleNamespace

import pytest
import yaml

from ccrh_planner.config import Config
from ccrh_planner.config.nav2_parameters import read_nav2_parameters, with_server_renamed
from ccrh_planner.config.vehicle_info import read_vehicle_info
from ccrh_planner.errors import InputError
from ccrh_planner.ros.launching import drop_foreign_parameters

SMOOTHER = {
    "max_velocity": [0.7, 0.0, 1.1],
    "min_velocity": [-0.2, 0.0, -1.1],
    "max_accel": [0.8, 0.0, 9.0],
    "max_decel": [-1.4, 0.0, -9.0],
}


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")

    def file(server=None, costmap=None, **others):
        sections = {"controller_server": server or {"controller_frequency": 20.0}, **others}
        document = {name: {"ros__parameters": values} for name, values in sections.items()}
        document["local_costmap"] = {"local_costmap": {"ros__parameters": costmap or {}}}
        (tmp_path / "nav2.yaml").write_text(yaml.safe_dump({"robot1": document}))
        return tmp_path / "nav2.yaml"

    return file


@pytest.mark.parametrize(
    ("controller", "expected"),
    [
        (
            {"max_vel_x": 0.4, "min_vel_x": 0.1, "max_vel_theta": 2, "decel_lim_x": -1},
            (0.4, 0.0, 1.1, 0.8, 1.0),
        ),
        (
            {"vx_max": 0.9, "vx_min": -0.35, "wz_max": 0.6, "ax_max": "5e-1", "ax_min": -3},
            (0.7, 0.2, 0.6, 0.5, 1.4),
        ),
        ({"desired_linear_vel": 0.3}, (0.3, 0.0, 1.1, 0.8, 1.4)),
        ({"primary_controller": {"v_linear_max": 0.2}}, (0.2, 0.0, 1.1, 0.8, 1.4)),
        ({"allow_reversing": True}, (0.7, 0.2, 1.1, 0.8, 1.4)),
        ({"allow_reversing": True, "desired_linear_vel": 0.1}, (0.1, 0.1, 1.1, 0.8, 1.4)),
        ({"max_vel_x": 0.6, "max_speed_xy": 0.3}, (0.3, 0.0, 1.1, 0.8, 1.4)),
        ({"max_vel_x": 0.6, "max_speed_xy": -1}, (0.6, 0.0, 1.1, 0.8, 1.4)),
        ({"plugin": "nav2_mppi_controller::MPPIController"}, (0.5, 0.0, 1.1, 0.8, 1.4)),
    ],
)
def test_each_limit_is_the_lower_of_the_controllers_and_the_smoothers(file, controller, expected):
    server = {"controller_plugins": ["Mine", "Spare"], "Mine": controller}
    taken = read_nav2_parameters(file(server, velocity_smoother=SMOOTHER))
    config = Config.load("nav2", **taken.values)
    names = ("speed", "reverse_speed", "yaw_rate", "acceleration", "deceleration")
    assert tuple(getattr(config, f"max_{name}") for name in names) == expected
    assert (config.cruise_speed, config.controller_ids) == (config.max_speed, "Mine,Spare")


def test_a_smoother_that_the_file_leaves_out_still_has_its_limits(file):
    taken = read_nav2_parameters(file({"FollowPath": {"max_vel_x": 1.2, "acc_lim_x": 0.4}}))
    assert (taken.values["max_speed"], taken.values["max_acceleration"]) == (0.5, 0.4)
    assert taken.sources["max_speed"] == "velocity_smoother's default max_velocity"


def test_humble_has_no_stamped_commands(file, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    taken = read_nav2_parameters(file({"enable_stamped_cmd_vel": True}))
    assert taken.values["command_type"] == "twist"


def test_parameters_that_are_set_for_all_of_autoware_do_not_reach_the_node():
    ours = [("use_sim_time", True), ("risk", 0.01), "some.yaml"]
    context = SimpleNamespace(launch_configurations={"global_params": [("wheel_base", 3), *ours]})
    drop_foreign_parameters(context)
    assert context.launch_configurations["global_params"] == ours


def test_the_footprint_covers_the_costmaps_with_its_padding(file):
    corners = "[ [0.5, 0.2], [0.5, -0.3], [-0.1, -0.3], [-0.1, 0.2] ]"
    values = read_nav2_parameters(file(costmap={"footprint": corners, "robot_radius": 9})).values
    shape = [values[name] for name in ("footprint", "length", "width", "axle_offset")]
    assert shape == ["box", 0.62, 0.62, 0.2]
    costmap = {"footprint": "[]", "robot_radius": 0.2, "footprint_padding": 0.05}
    values = read_nav2_parameters(file(costmap=costmap)).values
    assert (values["footprint"], values["width"]) == ("disc", 0.5)


def test_checkers_topics_and_our_own_section_are_taken_and_the_log_says_so(file):
    server = {
        "goal_checker_plugins": ["loose", "precise"],
        "loose": {"xy_goal_tolerance": 0.5, "yaw_goal_tolerance": 0.5},
        "precise.xy_goal_tolerance": 0.1,
        "progress_checker_plugin": "stuck",
        "stuck": {"movement_time_allowance": 20},
        "odom_topic": "/odometry/filtered",
        "enable_stamped_cmd_vel": True,
    }
    layer = {"observation_sources": "a b c d", "a": {"topic": "/front"}, "b": {"topic": "/rear"}}
    layer["c"] = {"topic": "/cloud", "data_type": "PointCloud2"}
    layer["d"] = {"topic": "/floor", "marking": False}
    path = file(server, {"plugins": ["voxels"], "voxels": layer}, ccrh_planner={"risk": 0.01})
    taken = read_nav2_parameters(path)
    config = Config.load("nav2", **taken.values)
    assert (config.goal_tolerance, config.goal_yaw_tolerance) == (0.1, 0.25)
    assert (config.progress_timeout, config.risk, config.command_type) == (
        20,
        0.01,
        "twist_stamped",
    )
    assert (config.laser_topics, taken.topics) == (
        ("/front", "/rear"),
        {"odom": server["odom_topic"]},
    )
    log = "\n".join(taken.describe(config.replace(goal_tolerance=0.3)))
    assert "goal_tolerance: 0.1 (precise.xy_goal_tolerance), but overridden by 0.3" in log
    assert "not taken: /cloud" in log
    assert with_server_renamed(path, "host")["robot1"]["host"]["ros__parameters"] == server


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ({"costmap": {"footprint": "[[1, 2]]"}}, "three or more"),
        ({"costmap": {"robot_radius": "big"}}, "robot_radius: expected a number"),
        ({"costmap": {"robot_radius": 99}}, "robot_radius and footprint_padding gives"),
        ({"ccrh_planner": {"rsik": 0.1}}, "did you mean 'risk'"),
    ],
)
def test_a_flaw_is_named(file, flaw, cause):
    with pytest.raises(InputError, match=cause):
        read_nav2_parameters(file(**flaw))


def test_the_preset_nav2_drives_as_indoor_does():
    nav2, indoor = vars(Config.load("nav2")), vars(Config.load("indoor"))
    own = {"stack", "autostart", "controller_ids", "goal_yaw_tolerance", "map_topic"}
    assert {name for name in nav2 if nav2[name] != indoor[name]} == own


def test_autowares_vehicle_info_gives_the_cars_size(tmp_path):
    info = {"wheel_base": 3, "wheel_tread": 1.5, "max_steer_angle": 0.5}
    info |= {"front_overhang": 1, "rear_overhang": 0.6, "left_overhang": 0.1, "right_overhang": 0.2}
    path = tmp_path / "vehicle_info.param.yaml"
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": info}}))
    sizes = {"wheelbase": 3, "length": 4.6, "axle_offset": 1.7, "width": 1.9}
    assert read_vehicle_info(path).values == {**sizes, "max_steering_angle": 0.5}
    with pytest.raises(InputError, match="controller_server"):
        read_nav2_parameters(path)
    path.write_text("risk: 0.1")
    with pytest.raises(InputError, match="wheel_base"):
        read_vehicle_info(path)
