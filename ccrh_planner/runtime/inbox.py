"""Messages that wait, unconverted, for the next tick."""

import math
from collections import deque
from typing import Any

from ccrh_planner.messages.fields import seconds

MAX_LEAD = 0.25  # s by which a stamp may be ahead of the clock
_CAPACITY = 256


class Inbox:
    """One topic's messages since the last tick.

    Attributes:
        taken: the stamp of the newest message handed out.
        lead: how far ahead of the clock the topic is stamped, s, while that keeps it from use.
    """

    def __init__(self) -> None:
        self._messages: deque[Any] = deque(maxlen=_CAPACITY)
        self.taken = -math.inf
        self.lead = 0.0

    @property
    def newest(self) -> Any:
        """The last message to arrive, if any waits."""
        return self._messages[-1] if self._messages else None

    def put(self, message: Any) -> None:
        self._messages.append(message)

    def take(self, now: float, count: int = 1, spacing: float = 0.0) -> list[Any]:
        """The newest ``count`` messages that are ``spacing`` apart, oldest first; the rest go.

        A message older than one already taken is late. One from the future is dropped too, since
        it would make every later one seem late.
        """
        stamped = {seconds(message.header.stamp): message for message in self._messages}
        self._messages.clear()
        chosen: list[float] = []
        for stamp in sorted(stamped, reverse=True):
            if stamp > now + MAX_LEAD:
                self.lead = stamp - now
            elif stamp <= self.taken or len(chosen) == count:
                break
            elif not chosen or chosen[-1] - stamp >= spacing:
                chosen.append(stamp)
        if chosen:
            self.taken, self.lead = chosen[0], 0.0
        return [stamped[stamp] for stamp in reversed(chosen)]

    def rewind(self) -> None:
        """Start again, after the clock went back."""
        self.taken, self.lead = -math.inf, 0.0
