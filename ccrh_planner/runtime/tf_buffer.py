"""A buffer of /tf and /tf_static, so that neither the node nor replay needs tf2_ros."""

import bisect
import itertools
import math
from dataclasses import dataclass, field
from typing import Any

from ccrh_planner.errors import InputError
from ccrh_planner.messages.fields import frame_name, is_usable, seconds, vector
from ccrh_planner.messages.rigid import Rigid, quaternion

MAX_FRAMES = 2000  # past this, the moving frame that was updated longest ago is forgotten
_SAMPLES = 1000  # kept for each link, at the least


class TransformError(InputError):
    """No transform is known between two frames at the time asked."""


@dataclass
class _Link:
    """The poses of a frame in its parent, in time order."""

    parent: str
    static: bool
    times: list[float] = field(default_factory=list)
    poses: list[Rigid] = field(default_factory=list)

    def add(self, time: float, pose: Rigid) -> None:
        start = bisect.bisect_left(self.times, time)
        end = bisect.bisect_right(self.times, time, start)
        self.times[start:end], self.poses[start:end] = [time], [pose]
        if len(self.times) > 2 * _SAMPLES:
            del self.times[:_SAMPLES], self.poses[:_SAMPLES]

    def at(self, time: float | None, timeout: float) -> Rigid | None:
        if self.static or time is None:
            return self.poses[-1]
        index = bisect.bisect_left(self.times, time)
        near = self.times[max(index - 1, 0) : index + 1]
        if min(abs(sample - time) for sample in near) > timeout:
            return None
        if index == len(self.times):
            return self._ahead(time - near[0])
        if index == 0 or near[1] == time:
            return self.poses[index]
        share = (time - near[0]) / (near[1] - near[0])
        return self.poses[index - 1].blend(self.poses[index], share)

    def _ahead(self, lead: float) -> Rigid:
        """Goes on as the slower of the last two moves did, so that a jump is not continued."""
        last = self.poses[-1]
        if len(self.poses) < 3:
            return last
        moves = []
        for k in (-2, -1):
            move = self.poses[k - 1].inverse() @ self.poses[k]
            moves.append(Rigid().blend(move, lead / (self.times[k] - self.times[k - 1])))
        return last @ min(moves, key=lambda m: math.hypot(*m.position, *m.turn[:3]))


class TransformBuffer:
    """The tree of frames over the last few seconds."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, message: Any, static: bool = False) -> None:
        """Take a ``TFMessage``. As in tf2, a transform that is not a rigid motion is ignored."""
        for item in message.transforms:
            names = frame_name(item.header.frame_id), frame_name(item.child_frame_id)
            move = item.transform
            self.link(names, seconds(item.header.stamp), move.translation, move.rotation, static)

    def link(
        self, names: tuple[str, str], time: float, point: Any, rotation: Any, static: bool = False
    ) -> None:
        """Take the pose of the frame ``names[1]`` in ``names[0]``, as two parts of a message."""
        (parent, child), position, turn = names, vector(point), quaternion(rotation)
        if turn is None or not is_usable(*position) or parent == child:
            return
        link = self._links.pop(child, None)
        if link is None or static or link.static or link.parent != parent:
            link = _Link(parent, static)
        link.add(time, Rigid(position, turn))
        self._links[child] = link
        if len(self._links) > MAX_FRAMES:
            del self._links[min(self._links, key=lambda name: self._links[name].static)]

    def forget_after(self, time: float) -> None:
        """Drop what a clock that went back has left in the future."""
        for child, link in list(self._links.items()):
            if not link.static:
                keep = bisect.bisect_right(link.times, time)
                del link.times[keep:], link.poses[keep:]
                if not keep:
                    del self._links[child]

    def path(self, start: str, end: str) -> list[str]:
        """The frames on the way from ``start`` to ``end``, with both; none if there is no way."""
        up, down = self.ancestors(start), self.ancestors(end)
        meeting = next((frame for frame in up if frame in down), None)
        if meeting is None:
            return []
        return up[: up.index(meeting)] + down[down.index(meeting) :: -1]

    def lookup(self, target: str, source: str, time: float | None, timeout: float) -> Rigid:
        """The pose of ``source`` in ``target`` at ``time``, or the latest for ``None``.

        Each moving link needs a sample within ``timeout`` seconds of ``time``.
        """
        path = self.path(source, target)
        if not path:
            raise TransformError(f"no transform from '{source}' to '{target}'")
        result = Rigid()
        for here, there in itertools.pairwise(path):
            upward = here in self._links and self._links[here].parent == there
            pose = self._links[here if upward else there].at(time, timeout)
            if pose is None:
                raise TransformError(
                    f"no transform between '{here}' and '{there}' within {timeout:g} s of the stamp"
                )
            result = (pose if upward else pose.inverse()) @ result
        return result

    def oldest(self, start: str, end: str) -> tuple[float, str]:
        """The stamp and name of the stalest moving link between two frames."""
        path = self.path(start, end)
        links = ((child, self._links[child]) for child in path if child in self._links)
        return min(
            (
                (link.times[-1], f"from '{link.parent}' to '{child}'")
                for child, link in links
                if not link.static and link.parent in path
            ),
            default=(math.inf, ""),
        )

    def ancestors(self, frame: str) -> list[str]:
        """``frame``, its parent, and so on."""
        line = {frame: None}
        while frame in self._links and (frame := self._links[frame].parent) not in line:
            line[frame] = None
        return list(line)
