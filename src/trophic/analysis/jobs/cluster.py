"""Runs the chunks of a job on a Dask cluster."""

import contextlib
import itertools
import pickle
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any

from trophic._version import __version__
from trophic.engine.threads import checkpoint, one_blas_thread
from trophic.errors import InputError, quoted

Span = tuple[int, int]
_CONNECT_SECONDS = 10
_AHEAD = 3  # Chunks under way for each thread: enough to keep it busy, and little to lose.


def spread_on_cluster(
    work: Callable[[int, int], Any], spans: Sequence[Span], scheduler: Any
) -> Generator[tuple[Span, Any], None, None]:
    """Yield each span with its result as it ends. Dask redoes the chunks of a worker that dies."""
    try:
        import distributed
    except ModuleNotFoundError:
        raise InputError(
            'A scheduler needs Dask. Install the extra: pip install ".[cluster]"'
        ) from None
    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            client = stack.enter_context(_connected(distributed, scheduler))
        # A task, unlike scattered data, can be computed again when its worker is lost.
        shared = client.submit(_unpacked, pickle.dumps(work), __version__, pure=False)
        waiting, running, news = iter(spans), dict[Any, Span](), threading.Event()
        stack.callback(lambda: client.cancel([shared, *running]))
        while True:
            room = _AHEAD * max(2, sum(client.nthreads().values())) - len(running)
            for span in itertools.islice(waiting, max(0, room)):
                future = client.submit(_do, shared, span, pure=False)
                future.add_done_callback(lambda _: news.set())
                running[future] = span
            if not running:
                return
            news.wait(timeout=0.5)
            news.clear()
            checkpoint()
            for future in [future for future in running if future.done()]:
                result = future.result()
                yield running.pop(future), result


def _connected(distributed: Any, address: Any) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be a Dask Client or an address, not {quoted(address)}.")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {quoted(address)}: {error}.") from None


def _unpacked(work: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(f"A worker has trophic {__version__}, not {version}. Install the same.")
    return pickle.loads(work)


def _do(work: Callable[[int, int], Any], span: Span) -> Any:
    with one_blas_thread():
        return work(*span)
