"""One self-contained HTML page, and the blocks that it is made of.

Arguments named ``html`` are markup. Every other argument is text, and is escaped.
"""

import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any, Literal

from ccrh_planner import __version__

Tone = Literal["good", "warn", "bad"]

_ASSETS = Path(__file__).parent / "assets"
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:"


def page(title: str, body_html: str) -> str:
    """A whole page, which the browser forbids to use the network."""
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>
{asset("page.css")}</style>
</head>
<body>
<main>
<header><h1>{escape(title)}</h1><span>ccrh_planner {__version__}</span></header>
{body_html}
</main>
</body>
</html>
"""


def asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def banner(headline: str, detail: str = "", tone: Tone = "good") -> str:
    """The verdict, for the top of a page."""
    return (
        f'<div class="banner {tone}"><strong>{escape(headline)}</strong>'
        f"<p>{escape(detail)}</p></div>"
    )


def note(text: str, tone: Tone | None = None) -> str:
    """A paragraph: muted, or with a ``tone`` set off in a box."""
    return f'<p class="{f"notice {tone}" if tone else "note"}">{escape(text)}</p>'


def tiles(figures: Iterable[tuple[str, str, str]]) -> str:
    """Headline figures, each a label, a value and a remark."""
    cells = "".join(
        f"<div><dt>{escape(label)}</dt><dd>{escape(value)}<small>{escape(remark)}</small></dd></div>"
        for label, value, remark in figures
    )
    return f'<dl class="tiles">{cells}</dl>'


def section(heading: str, *html: str) -> str:
    return f"<section><h2>{escape(heading)}</h2>{''.join(html)}</section>"


def folded(heading: str, *html: str) -> str:
    """A section that starts closed."""
    return f"<details><summary>{escape(heading)}</summary>{''.join(html)}</details>"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "\n".join(
        "<tr>" + "".join(f"<td>{escape(cell_text(cell))}</td>" for cell in row) + "</tr>"
        for row in rows
    )
    return f'<div class="table"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def cell_text(value: Any) -> str:
    """A value as a reader would write it. Large numbers keep their millimetres."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3f}".rstrip("0").rstrip(".") if 10 <= abs(value) < 1e15 else f"{value:.4g}"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {cell_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(cell_text, value))
    return str(value)


def script_json(value: Any) -> str:
    """Compact ASCII JSON in which no text can end the ``<script>`` that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
