"""How the time to read a track table grows with its size, beside Python's csv module.

python bench/tables.py
"""

import csv
import tempfile
import time
from pathlib import Path

import numpy as np

from ccrh_planner.offline.scenes import read_recording

HEADER = "track_id,frame_id,timestamp_ms,agent_type,x,y,vx,vy,psi_rad,length,width\n"
ROWS_A_TRACK = 200


def write_table(path: Path, rows: int) -> None:
    """Cars that cross a junction in straight lines, in INTERACTION's layout."""
    rng = np.random.default_rng(0)
    with path.open("w") as stream:
        stream.write(HEADER)
        for car, yaw in enumerate(rng.uniform(-3, 3, rows // ROWS_A_TRACK)):
            vx, vy = 5 * np.cos(yaw), 5 * np.sin(yaw)
            stream.writelines(
                f"{car},{40 * car + k},{100 * (40 * car + k)},car,{950 + vx * k / 10:.3f},"
                f"{980 + vy * k / 10:.3f},{vx:.3f},{vy:.3f},{yaw:.3f},4.15,1.72\n"
                for k in range(ROWS_A_TRACK)
            )


def main() -> None:
    print("| Rows | Size | Reading | Splitting alone, by `csv` |\n|---|---|---|---|")
    for rows in (14_000, 140_000, 1_350_000):
        with tempfile.TemporaryDirectory() as folder:
            write_table(path := Path(folder, "tracks.csv"), rows)
            started = time.process_time()
            read_recording(path)
            ours, started = time.process_time() - started, time.process_time()
            with path.open() as stream:
                sum(map(len, csv.reader(stream)))
            floor, size = time.process_time() - started, path.stat().st_size / 1e6
        print(f"| {rows:,} | {size:.1f} MB | {ours:.2f} s | {floor:.2f} s |", flush=True)


if __name__ == "__main__":
    main()
