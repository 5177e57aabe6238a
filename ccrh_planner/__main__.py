"""``python -m ccrh_planner`` is ``ccrh``."""

import sys

from ccrh_planner.cli import main

if __name__ == "__main__":
    sys.exit(main())
