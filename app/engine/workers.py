"""Threads for one fit. Tasks are independent and results keep their order, so the number of
threads never changes a result."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers:
    """A `map` that may be nested: a thread with no source left helps with another's folds."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self._spare = threading.Semaphore(threads - 1)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if self._pool is None or len(items) < 2:
            return [function(item) for item in items]
        results: dict[int, Result] = {}
        waiting = list(reversed(range(len(items))))

        def work() -> None:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = function(items[index])

        # The last thread to finish keeps the caller's place, and the others give theirs up.
        running, lock = [1], threading.Lock()

        def share() -> None:
            try:
                work()
            finally:
                waiting.clear()
                with lock:
                    running[0] -= 1
                    if running[0]:
                        self._spare.release()

        helpers = 0
        while helpers < len(items) - 1 and self._spare.acquire(blocking=False):
            helpers += 1
        running[0] += helpers
        futures = [self._pool.submit(share) for _ in range(helpers)]
        share()
        for future in futures:
            future.result()
        return [results[index] for index in range(len(items))]
