"""From traced routines to the addresses that kernels call, through Numba and its cache."""

import ctypes
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
from numba.extending import intrinsic

from ..compiler import callback, compiling
from ..simd.values import WORD, tracing, word

_built: dict[str, tuple[Any, dict[str, int]]] = {}
_traced: Any = None


def _list_routines(table: Any) -> None:
    """Each set of routines gets a copy of this function, in which `_traced` is its own intrinsic."""
    _traced(table)


def built(name: str, words: Sequence[str], trace: Callable[[], Mapping[str, int]]) -> dict[str, int]:
    """The `words` that `trace` gives: addresses of its routines, and sizes. Any that it omits are zero.

    It is called only if the cache has no code under this `name`.
    """
    if name not in _built:
        with compiling():
            _built[name] = _built.get(name) or _build(name, words, trace)
    return _built[name][1]


def _build(
    name: str, words: Sequence[str], trace: Callable[[], Mapping[str, int]]
) -> tuple[Any, dict[str, int]]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with tracing(builder):
            found = trace()
        for place, key in enumerate(words):
            builder.store(word(found.get(key, 0)), builder.gep(arguments[0], [WORD(place)]))
        return context.get_dummy_value()

    scope = globals() | {"_traced": intrinsic(lambda typing_context, table: (numba.types.none(table), emit))}
    function = types.FunctionType(_list_routines.__code__, scope)
    function.__qualname__ = name
    code = callback(function, numba.types.void(numba.types.CPointer(numba.types.int64)))
    code.ctypes(table := (ctypes.c_int64 * len(words))())
    # The routines live only as long as the function that holds them.
    return code, dict(zip(words, table, strict=True))
