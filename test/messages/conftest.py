from message_fixtures import rig, transform, wire  # noqa: F401
