"""Chance-constrained receding-horizon planning among obstacles whose future is uncertain."""

import pkgutil

# A checkout on the path would otherwise hide the generated ``ccrh_planner.msg``.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
