"""What the node and bag replay share: message buffers, TF, watchdogs and clock jumps."""

from ccrh_planner.runtime.runtime import Runtime

__all__ = ["Runtime"]
