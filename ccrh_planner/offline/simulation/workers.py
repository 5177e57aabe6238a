"""Where episodes run: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed

from ccrh_planner.errors import InputError, MissingExtraError
from ccrh_planner.offline.simulation.episode import Episode, Row

_CONNECT_SECONDS = 10


def run_episodes(
    episodes: Sequence[Episode], jobs: int | None = None, scheduler: str | None = None
) -> Iterator[tuple[int, Row]]:
    """Each episode's place in ``episodes`` and its summary, as they finish.

    Args:
        jobs: how many processes; by default one for each core.
        scheduler: the address of a Dask scheduler, whose workers run them instead.
    """
    if scheduler:
        return _on_cluster(episodes, scheduler)
    jobs = min(jobs or _cores(), len(episodes))
    return _on_cores(episodes, jobs) if jobs > 1 else enumerate(each.run() for each in episodes)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_cores(episodes: Sequence[Episode], jobs: int) -> Iterator[tuple[int, Row]]:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers fill the cores already
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _serve_parent)
    try:
        places = {pool.submit(episode.run): place for place, episode in enumerate(episodes)}
        for future in as_completed(places):
            yield places[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it, also when it is killed."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _on_cluster(episodes: Sequence[Episode], address: str) -> Iterator[tuple[int, Row]]:
    try:
        import distributed
    except ImportError as error:
        raise MissingExtraError("--scheduler", "dask") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: expected a Dask scheduler at {address}: {error}") from error
    with client:
        futures = [client.submit(episode.run, pure=False) for episode in episodes]
        places = {future.key: place for place, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield places[future.key], future.result()
