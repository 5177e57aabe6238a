"""Every parameter once: type, unit, range, default and help."""
