"""What is taken from Nav2's and Autoware's own parameter files."""

import math
from types import SimpleNamespace

import pytest
import yaml

from ccrh_planner.config import Config
from ccrh_planner.config.nav2_parameters import PLUGIN, read_nav2_parameters, with_server_renamed
from ccrh_planner.config.topic_options import TopicOptions, parse_options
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
        ({"max_linear_accel": 0.3, "max_angular_vel": 0.9}, (0.7, 0.0, 0.9, 0.3, 1.4)),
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
    taken.values["length"], taken.sources["length"] = 0.46, "robot_radius"
    longer = config.replace(footprint="disc", length=1.1)
    assert "length is ignored" in "\n".join(taken.describe(longer))
    assert "length is ignored" not in log
    assert "goal_tolerance: 0.1 (precise.xy_goal_tolerance), but overridden by 0.3" in log
    assert config.point_topics == ("/cloud",)
    assert with_server_renamed(path, "host")["robot1"]["host"]["ros__parameters"] == server


def test_a_round_polygon_is_a_disc_about_the_base_frame(file):
    corners = [
        [0.3 * math.cos(k * math.tau / 8), 0.3 * math.sin(k * math.tau / 8)] for k in range(8)
    ]
    costmap = {"footprint": corners, "footprint_padding": 0, "robot_base_frame": "/chassis"}
    values = read_nav2_parameters(file(costmap=costmap)).values
    assert (values["footprint"], values["width"], values["base_frame"]) == ("disc", 0.6, "chassis")


@pytest.mark.parametrize(
    ("controller", "radius"),
    [
        ({"min_turning_radius": 0.8, "wheelbase": 0.5}, 0.8),
        ({"motion_model": "Ackermann", "AckermannConstraints": {"min_turning_r": 1.2}}, 1.2),
        (
            {
                "motion_model": "car",
                "car": {"plugin": "mppi::AckermannMotionModel", "min_turning_r": 1.5},
            },
            1.5,
        ),
        ({"use_rotate_to_heading": False}, 0.7),
        ({"use_rotate_to_heading": True}, None),
        ({"min_turning_radius": 0}, None),
        ({"motion_model": "DiffDrive", "AckermannConstraints": {"min_turning_r": 0.2}}, None),
    ],
)
def test_a_car_is_a_car_whichever_controller_says_so(file, controller, radius):
    server = {
        "controller_plugins": ["Mine", "Spare"],
        "Mine": {"plugin": PLUGIN},
        "Spare": controller,
    }
    path = file(server, planner_server={"Smac": {"minimum_turning_radius": 0.7}})
    config = Config.load("nav2", **read_nav2_parameters(path).values)
    assert config.vehicle == ("bicycle" if radius else "differential")
    if radius:
        assert config.wheelbase / math.tan(config.max_steering_angle) == pytest.approx(radius, 1e-5)


def test_an_omni_keeps_its_zeros_unless_the_smoother_forbids_sideways(file):
    mppi = {"motion_model": "Omni", "vx_min": 0, "vy_max": 0.3, "ay_max": 0.6, "wz_max": 0}
    config = Config.load("nav2", **read_nav2_parameters(file({"FollowPath": mppi})).values)
    assert (config.vehicle, config.max_lateral_speed, config.max_yaw_rate) == ("omni", 0.3, 0)
    assert (config.max_lateral_acceleration, config.max_reverse_speed) == (0.6, 0.001)
    dwb = {"FollowPath": {"max_vel_y": 0.2}}
    assert read_nav2_parameters(file(dwb)).values["vehicle"] == "omni"
    taken = read_nav2_parameters(file(dwb, velocity_smoother=SMOOTHER))
    assert "vehicle" not in taken.values
    assert "driving sideways, since velocity_smoother's max_velocity is 0" in taken.notes


def test_sources_keep_their_heights_and_ranges_and_filters_their_topics(file):
    camera = {"topic": "/points", "data_type": "PointCloud2", "expected_update_rate": 0.5}
    camera |= {"min_obstacle_height": 0.1, "max_obstacle_height": 3, "obstacle_min_range": 0.3}
    layer = {"observation_sources": "camera spare", "max_obstacle_height": 1.5, "camera": camera}
    layer["spare"] = {"obstacle_max_range": 2.5}
    costmap = {"plugins": ["box"], "box": {"plugins": ["inner"], "inner": layer}}
    keepout = {"plugin": "nav2_costmap_2d::KeepoutFilter", "enabled": "KEEPOUT_ZONE_ENABLED"}
    speed = {"plugin": "nav2_costmap_2d::SpeedFilter", "filter_info_topic": "/slow"}
    filters = {"filters": ["a", "b", "c"], "a": keepout, "b": speed}
    filters["c"] = speed | {"enabled": False, "filter_info_topic": "/off"}
    filters |= {"plugins": ["walls"], "walls": {"plugin": "StaticLayer", "map_topic": "/floor2"}}
    values = read_nav2_parameters(file(costmap=costmap, global_costmap=filters)).values
    assert values["map_topic"] == "/floor2"
    assert parse_options(values["topic_options"]) == {
        "points": TopicOptions(False, 0.1, 1.5, 0.3, 2.5),
        "spare": TopicOptions(True, max_height=1.5),
    }
    assert (values["min_obstacle_height"], values["max_obstacle_height"]) == (0.1, 1.5)
    assert values["filter_info_topics"] == "costmap_filter_info,/slow"


def test_the_plugins_own_section_gives_the_limits_and_both_timers_the_delay(file):
    shim = {"plugin": "RotationShimController", "primary_controller": PLUGIN, "vx_max": 0.2}
    server = {"controller_plugins": ["MPPI", "Ours", "Slow"], "controller_frequency": 10}
    server |= {"MPPI": {"vx_max": 0.1}, "Ours": {"plugin": PLUGIN, "vx_max": 0.4, "risk": 0.02}}
    path = file(server | {"Slow": shim})
    values = read_nav2_parameters(path).values
    names = ("nav2_plugin", "max_speed", "risk", "actuation_delay")
    assert [values[name] for name in names] == ["Ours", 0.4, 0.02, 0.15]
    assert read_nav2_parameters(path, "Slow").values["max_speed"] == 0.2
    with pytest.raises(InputError, match="a controller MPPI whose plugin is"):
        read_nav2_parameters(path, "MPPI")


def test_a_goal_checker_gives_its_own_kind_of_tolerance(file):
    axis = {"plugin": "nav2_controller::AxisGoalChecker", "cross_track_tolerance": 0.03}
    values = read_nav2_parameters(file({"goal_checker": axis})).values
    assert (values["goal_tolerance"], values["goal_yaw_tolerance"] > 3) == (0.03, True)


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ({"server": {"FollowPath": {"max_vel_theta": 0}}}, "FollowPath.max_vel_theta is 0"),
        ({"velocity_smoother": {"max_decel": [0, 0, -1]}}, "max_decel is 0"),
        ({"server": {"FollowPath": {"motion_model": "Legged"}}}, "motion_model: expected"),
        ({"server": {"FollowPath": {"cmd_angle_instead_rotvel": True}}}, "wheel angle"),
        (
            {"costmap": {"obstacle_layer": {"observation_sources": "a", "a.data_type": "Range"}}},
            "a.data_type",
        ),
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
