"""The parameter ``topic_options``: what differs from one sensor to the next."""

import dataclasses
import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ccrh_planner.errors import InputError

NO_RETURN_WORDS = ("inf", "zero", "nan")


@dataclass(frozen=True)
class TopicOptions:
    """The settings of one topic.

    Attributes:
        optional: whether it may never speak. Once it has, its silence is a stop like any other.
        min_height, max_height: above the floor, m, outside which it shows no obstacle.
        min_range, max_range: from the sensor, m, outside which it shows none.
        no_return: what a laser's driver writes for no return; if empty, that is learned.
    """

    optional: bool = False
    min_height: float = -math.inf
    max_height: float = math.inf
    min_range: float = 0.0
    max_range: float = math.inf
    no_return: str = ""


_NAMES = tuple(field.name for field in dataclasses.fields(TopicOptions))


@functools.lru_cache(16)
def parse_options(text: str) -> Mapping[str, TopicOptions]:
    """``TOPIC: NAME=VALUE NAME=VALUE; TOPIC: optional``, by topic without its outer slashes."""
    given: dict[str, dict[str, Any]] = {}
    for entry in filter(str.strip, re.split(r"[;\n]", text)):
        topic, colon, settings = (part.strip() for part in entry.partition(":"))
        if not colon or len(topic.split()) != 1:
            raise InputError(f"topic_options: expected 'TOPIC: NAME=VALUE ...', got {entry[:60]!r}")
        words = re.sub(r"\s*=\s*", "=", settings).replace(",", " ").split()
        given.setdefault(topic.strip("/"), {}).update(_setting(topic, word) for word in words)
    options = {topic: TopicOptions(**values) for topic, values in given.items()}
    for topic, each in options.items():
        if each.min_height >= each.max_height or not 0 <= each.min_range < each.max_range:
            raise InputError(
                f"topic_options: {topic}: expected each min under its max, and no negative range"
            )
    return options


def _setting(topic: str, word: str) -> tuple[str, Any]:
    name, _, value = word.lower().partition("=")
    expected = f"one of {', '.join(_NAMES)}"
    if name == "optional":
        if value in ("", "true", "false"):
            return name, value != "false"
        expected = "optional, with no value"
    elif name == "no_return":
        if value in NO_RETURN_WORDS:
            return name, value
        expected = f"no_return={'|'.join(NO_RETURN_WORDS)}"
    elif name in _NAMES:
        if re.fullmatch(r"[-+]?(inf|(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)", value):
            return name, float(value)
        expected = f"{name}=METRES"
    raise InputError(f"topic_options: {topic}: expected {expected}, got {word[:60]!r}")
