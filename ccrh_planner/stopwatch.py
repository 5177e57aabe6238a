"""Timing a tick's stages and its deadline, on a clock that the caller provides."""

from collections.abc import Callable


class Stopwatch:
    """Without a ``clock`` it measures nothing, and without a ``deadline`` (s) it never expires.

    Args:
        spent: of the deadline, before the watch started, s.
    """

    def __init__(self, clock: Callable[[], float] | None, deadline: float, spent: float) -> None:
        self.stage_ms: dict[str, float] = {}
        self._clock = clock
        self._deadline, self._spent = deadline, spent
        self._started = self._lap = clock() if clock else 0.0

    def lap(self, stage: str) -> None:
        """Charge the time since the last lap to ``stage``."""
        if self._clock:
            before, self._lap = self._lap, self._clock()
            self.stage_ms[stage] = self.stage_ms.get(stage, 0.0) + 1e3 * (self._lap - before)

    def alarm(self) -> Callable[[], bool] | None:
        """A test for when to stop searching.

        Verifying a plan and one more SQP iteration take about as long as the stages before the
        search, so that much is kept in hand.
        """
        clock = self._clock
        if clock is None or not self._deadline:
            return None
        limit = self._started + self._deadline - self._spent - (clock() - self._started)
        return lambda: clock() >= limit
