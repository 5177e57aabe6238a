"""The stages of a tick that turn a forecast into a checked plan."""
