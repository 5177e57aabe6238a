"""The text of message definitions, by type name such as ``tf2_msgs/msg/TFMessage``."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# An install carries a copy of the checkout's msg/ inside the package.
_OWN = _PACKAGE / "definitions" if (_PACKAGE / "definitions").is_dir() else _PACKAGE.parent / "msg"


def own_definitions() -> dict[str, str]:
    return {
        f"ccrh_planner/msg/{path.stem}": path.read_text(encoding="utf-8")
        for path in sorted(_OWN.glob("*.msg"))
    }


def peer_definitions() -> dict[str, str]:
    """Wire-compatible with the peers' own, without their constants."""
    text = Path(__file__).with_name("peers.txt").read_text(encoding="utf-8")
    blocks = (block.partition("\n") for block in text.split("\nMSG: ")[1:])
    return {name.replace("/", "/msg/"): fields for name, _, fields in blocks}
