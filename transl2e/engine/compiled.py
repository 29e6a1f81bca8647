"""How kernels are compiled, and how the one solver calls any penalty's kernels.

Numba cannot cache a function that takes another as an argument. A penalty therefore hands the
solver the addresses of two compiled functions, and both sides stay in the disk cache.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import event
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable

from transl2e.engine.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops use vector instructions. Infinity and NaN keep their meaning.
_FLAGS = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS = {"fastmath": _FLAGS, "error_model": "numpy"}

_VECTOR, _MATRIX, _REAL = types.float64[::1], types.float64[:, ::1], types.float64
_PENALTY_SIGNATURE = _REAL(
    _VECTOR, _VECTOR, types.int64[::1], _MATRIX, _VECTOR, _REAL, _REAL, _MATRIX
)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and run without the GIL."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A function for kernels to call, which is cached with them. It cannot allocate an array.

    With no entry from Python and no reference counts, it compiles sooner and costs less to call.
    """
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """A named part of one kernel. It is written into its caller, and so compiles only once."""
    return cast(Function, numba.njit(inline="always")(function))


@cache
def _compile_for_solver(function: Callable[..., float]) -> Any:
    # `numba.cfunc` would compile it before it could be given our cache.
    compiled: Any = CFunc(function, (_PENALTY_SIGNATURE.args, _REAL), locals={}, options=_OPTIONS)
    compiled._cache = KernelCache(function)
    compiled.compile()
    return compiled


def address(function: Callable[..., float]) -> int:
    """Compile a penalty's `gauge` or `descend` (see `structures.base`) for `call`."""
    return int(_compile_for_solver(function).address)


def _call(_: Any, pointer: Any, arguments: Any) -> Any:
    expected = types.Tuple(_PENALTY_SIGNATURE.args)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        parameters = [context.get_value_type(each) for each in expected]
        function = ir.FunctionType(ir.DoubleType(), parameters)
        unpacked = [builder.extract_value(values[1], i) for i in range(len(parameters))]
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), unpacked)

    return _REAL(types.int64, expected), generate


call: Callable[[int, tuple[Any, ...]], float] = intrinsic(_call)


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, report: Callable[[], None]) -> None:
        self._report = report

    def on_start(self, _: object) -> None:
        self._report()

    def on_end(self, _: object) -> None:
        pass


class _WithoutCollections(event.Listener):  # type: ignore[misc]
    """Compilations nest, and Numba's lock lets one thread compile at a time."""

    _depth, _was_enabled = 0, False

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._was_enabled = gc.isenabled()
            gc.disable()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0 and self._was_enabled:
            gc.enable()


def on_compile(report: Callable[[], None]) -> None:
    """Calls `report` whenever a kernel that is not in the cache begins to compile.

    It is for a process of our own, and also puts off collecting garbage until each is done:
    searching the compiler's objects again and again takes an eighth of its time.
    """
    event.register("numba:compile", _Listener(report))
    event.register("numba:compile", _WithoutCollections())


class _NotCached(Exception):
    pass


@contextmanager
def while_cached() -> Iterator[None]:
    """Leaves the block at the first kernel that would have to be compiled."""

    def stop() -> None:
        raise _NotCached

    with suppress(_NotCached), event.install_listener("numba:compile", _Listener(stop)):
        yield
