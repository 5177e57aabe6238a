from laser_fixtures import robot  # noqa: F401
from message_fixtures import rig, transform, wire  # noqa: F401
