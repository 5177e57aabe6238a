"""Make the README's picture: a bundled scenario's report, played in Chromium and saved as a GIF.

    python bench/picture.py

Needs the ``bench`` extra, and chromium on PATH.
"""

import argparse
import io
import math
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from ccrh_planner.cli import main as ccrh

MAX_BYTES = 1_000_000
FRAME_MS = 130  # for each 0.2 s: a little faster than life
STYLE = """
#panels { display: block !important; }
#log, #signals, #camera, #transport, #tick, #scene .rule, #scene .id,
#scene .held, [data-needs="walls"], #reason { display: none !important; }
#scene { height: 470px !important; margin-bottom: 10px; }
"""


def screenshots(report: Path, chromium: str) -> Iterator[Image.Image]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1040, "height": 900})
        page.goto(report.as_uri())
        page.add_style_tag(content=STYLE)
        page.evaluate("camera.measure(), camera.showWhole()")
        box = page.locator("#player").bounding_box()
        for count in range(math.ceil(page.evaluate("DURATION") / 0.2) + 1):
            page.evaluate(f"goNear({0.2 * count})")
            yield Image.open(io.BytesIO(page.screenshot(clip=box))).convert("RGB")


def gif(frames: list[Image.Image]) -> bytes:
    """One palette for all frames, so that each stores only what has changed."""
    samples = frames[:: max(len(frames) // 8, 1)]
    width, height = frames[0].size
    sheet = Image.new("RGB", (width, height * len(samples)))
    for row, frame in enumerate(samples):
        sheet.paste(frame, (0, row * height))
    palette = sheet.quantize(32, Image.Quantize.MAXCOVERAGE, kmeans=20)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    data = io.BytesIO()
    durations = [FRAME_MS] * len(rest) + [1500]
    first.save(
        data, "GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=True
    )
    return data.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="office")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs/office.gif")
    options = parser.parse_args()
    chromium = shutil.which("chromium") or sys.exit("expected chromium on PATH")
    with tempfile.TemporaryDirectory() as folder:
        if status := ccrh(["sim", options.scenario, "--out", folder]):
            sys.exit(status)
        data = gif(list(screenshots(Path(folder, "report.html"), chromium)))
    if len(data) > MAX_BYTES:
        sys.exit(f"the picture has {len(data)} bytes, but the limit is {MAX_BYTES}")
    options.out.write_bytes(data)
    print(f"{options.out}: {len(data) / 1e3:.0f} kB")


if __name__ == "__main__":
    main()
