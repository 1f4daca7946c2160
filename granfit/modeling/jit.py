"""Compile a material or a formula with Numba, and keep the result, so that the next process compiles nothing.

Numba keeps compiled code only for functions that stand in a file of their own, and notices no change in
what they call. So each one gets a file in the user's cache folder, named by a fingerprint of all the
code and constants that it reaches.

Numba takes a second to load, so it is imported only when something is compiled.
"""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, cached_property, wraps
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import platformdirs

from granfit._util.errors import GranfitError
from granfit._util.files import digest, replacing
from granfit.modeling.failures import placing_compile_errors
from granfit.modeling.helpers import is_users_code
from granfit.modeling.terms import Array

_STABLE_MODULES = ("math", "numpy")
# They pass a compiled function as an argument, and give the symbols that a set or a dictionary calls.
_NEEDED_BY_KEPT_CODE = ("numba.experimental.function_type", "numba.cpython.hashing")
_ANY_FIXED_TIME_S = 1_700_000_000
# Numba's own ufuncs compile their loop in every process, so a formula gets a loop that can be kept.
_EACH_COLUMN = """import numpy as np


def each_column(given):
    results = np.empty(given.shape[1])
    for i in range(len(results)):
        results[i] = formula({arguments})
    return results
"""


class Formula:
    """A function of floats, which is compiled when it is first used."""

    # Whether this process has met one, and so will need Numba.
    any_declared = False

    def __init__(self, function: Callable[..., float]) -> None:
        self.function = function
        Formula.any_declared = True

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.function,)

    @cached_property
    def each_column(self) -> Any:
        with placing_compile_errors(with_helpers(self.function), "It must return one number."):
            return compile_formula(self.function)


def compiled(function: Callable[..., float]) -> Callable[..., Array]:
    """Turn a function of floats into a broadcasting one, compiled by Numba once and then kept on disk.

    Parameters
    ----------
    function : function
        It takes plain floats and returns one, and may have loops and `if`.

    Returns
    -------
    function
        It takes NumPy arrays, in the same order or by name, as a law must.
    """
    count, formula = function.__code__.co_argcount, Formula(function)
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: Array, **named: Array) -> Array:
        if named:
            arguments = signature.bind(*arguments, **named).args
        if len(arguments) != count:
            raise TypeError(f"{function.__name__}() takes {count} arguments, not {len(arguments)}")
        shape = np.broadcast(*arguments).shape
        stacked = np.empty((count, *shape))
        for place, argument in enumerate(arguments):
            np.copyto(stacked[place, ...], argument)
        return formula.each_column(stacked.reshape(count, -1)).reshape(shape)[()]

    return call


def compiled_once(function: Any, signature: Any, compiler: Any) -> Any:
    """Compiled code from the cache; or afresh, where the cache is damaged or cannot be written."""
    import numba

    try:
        with _loading_no_compiler():
            return compiler(signature, cache=True, error_model="numpy")(function)
    except numba.NumbaError:
        raise
    except Exception:
        # With nothing compiled yet, this only empties the cache's index, wherever Numba keeps it.
        with suppress(OSError, RuntimeError):
            numba.njit(cache=True)(function).recompile()
        return compiler(signature, error_model="numpy")(function)


@contextmanager
def _loading_no_compiler() -> Iterator[None]:
    """Numba imports all that it can compile before it reads its cache, which takes longer than a calibration.

    Kept code needs only a few parts, and the compiler imports the rest itself when it is needed.
    """
    from numba.core.caching import FunctionCache
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    def load(kept: Any, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        for module in _NEEDED_BY_KEPT_CODE:
            import_module(module)
        return kept._load_overload(signature, context)

    # A release of Numba that is built otherwise loads in its own way.
    if "load_overload" in vars(FunctionCache) or not hasattr(FunctionCache, "_load_overload"):
        yield
        return
    with global_compiler_lock:
        FunctionCache.load_overload = load
        try:
            yield
        finally:
            del FunctionCache.load_overload


def compile_formula(function: Any) -> Any:
    """A function of floats, as one that takes an array with a row for each argument."""
    from numba import njit, types

    arguments = ", ".join(f"given[{row}, i]" for row in range(function.__code__.co_argcount))
    module = cached_module("formula", _EACH_COLUMN.format(arguments=arguments), {"formula": function})
    return compiled_once(module.each_column, types.float64[::1](types.float64[:, ::1]), njit)


def inlined(function: Any) -> Any:
    from numba import njit

    return njit(error_model="numpy", forceinline=True)(function)


def with_helpers(*functions: Any) -> list[FunctionType]:
    """These functions, and then the user's plain functions that they come to call."""
    found = list(functions)
    for function in found:
        found += dict.fromkeys(helper for helper in _helpers_of(function) if helper not in found)
    return found


def _helpers_of(function: FunctionType) -> list[FunctionType]:
    used = [value for _, value in values_used_by(function)]
    return [value for value in used if isinstance(value, FunctionType) and is_users_code(value)]


@cache
def _make_callable(helper: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(error_model="numpy", forceinline=True)(helper)


def values_used_by(function: FunctionType, modules: set[str] | None = None) -> Iterator[tuple[str, Any]]:
    """The global values that a function names, and those that it takes from the user's own modules.

    The names of those modules are added to `modules`.
    """
    names = list(dict.fromkeys(_names_in(function.__code__)))
    namespaces = [function.__globals__]
    for namespace in namespaces:
        for name in (name for name in names if name in namespace):
            value = namespace[name]
            if not (isinstance(value, ModuleType) and is_users_code(value)):
                yield name, value
            elif not any(vars(value) is known for known in namespaces):
                namespaces.append(vars(value))
                if modules is not None:
                    modules.add(value.__name__)


def cached_module(kind: str, source: str, functions: Mapping[str, Any]) -> ModuleType:
    """Run `source`, which calls `functions` by name, as a file of the cache."""
    import numba

    reached = [fact for function in functions.values() for fact in _reached_by(function, set())]
    name = f"granfit_{kind}_{digest(source, numba.__version__, *map(str, reached))}"
    path = None if None in reached else _kept(name, source)

    module = sys.modules[name] = ModuleType(name)
    exec(compile(source, str(path or f"<{name}>"), "exec"), vars(module))
    for caller in with_helpers(*functions.values()):
        for helper in _helpers_of(caller):
            _make_callable(helper)
    for key, function in functions.items():
        setattr(module, key, inlined(function))
    return module


def _kept(name: str, source: str) -> Path | None:
    path = platformdirs.user_cache_path("granfit", appauthor=False) / "materials" / f"{name}.py"
    try:
        if not path.is_file():
            with replacing(path) as scratch:
                scratch.write_bytes(source.encode())
                # Numba drops its code when the file's time changes, and two workers may both write it.
                os.utime(scratch, (_ANY_FIXED_TIME_S, _ANY_FIXED_TIME_S))
    except (GranfitError, OSError):
        return None
    return path


def _reached_by(value: Any, seen: set[int]) -> Iterator[str | None]:
    """Everything that is compiled into a function, as text. None stands for what might change unseen."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        if id(value) not in seen:
            seen.add(id(value))
            yield f"{value.__module__} {value.__defaults__}"
            used = [part for _, part in values_used_by(value)]
            for part in (value.__code__, *used, *(cell.cell_contents for cell in value.__closure__ or ())):
                yield from _reached_by(part, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        yield from _reached_by(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield f"{len(value)} values"
        for part in value:
            yield from _reached_by(part, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, ModuleType):
        yield value.__name__ if value.__name__ in _STABLE_MODULES else None
    elif isinstance(value, np.ufunc | float | int | str | None) or _is_builtin(value):
        yield repr(value)
    else:
        yield None


def _is_builtin(value: Callable[..., Any]) -> bool:
    return getattr(value, "__module__", None) == "math"


def _names_in(code: CodeType) -> list[str]:
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names_in(part)]
    return [*code.co_names, *inner]
