"""Threads for one fit. Tasks are independent and results keep their order, so the number of
threads never changes a result."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers:
    """A `map` that may be nested: a thread with no source left helps with another's folds."""

    def __init__(self, threads: int = 1) -> None:
        self._threads, self._pool = threads, ThreadPoolExecutor(threads)
        self._spare, self._lock = threads - 1, threading.Lock()

    def close(self) -> None:
        self._pool.shutdown()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        results: dict[int, Result] = {}

        def step(index: int) -> bool:
            results[index] = function(items[index])
            return False

        self.take_turns(step, range(len(items)))
        return [results[index] for index in range(len(items))]

    @property
    def idle(self) -> bool:
        """Whether a thread is free just now."""
        return self._spare > 0

    def take_turns(self, step: Callable[[Item], bool], items: Sequence[Item]) -> None:
        """Step each item until `step` returns False. Short steps let the threads end together."""
        if self._threads == 1:
            for item in items:
                while step(item):
                    pass
            return
        waiting, running = deque(items), 1

        def work() -> None:
            nonlocal running
            try:
                while waiting:
                    try:
                        item = waiting.popleft()
                    except IndexError:
                        break
                    if step(item):
                        waiting.append(item)
            except BaseException:
                waiting.clear()
                raise
            finally:
                # The last thread to finish keeps the caller's place, and the others give theirs up.
                with self._lock:
                    running -= 1
                    self._spare += running > 0

        with self._lock:
            helpers = max(min(self._spare, len(items) - 1), 0)
            self._spare -= helpers
            running += helpers
        futures = [self._pool.submit(work) for _ in range(helpers)]
        work()
        for future in futures:
            future.result()
