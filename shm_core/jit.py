"""Compilation of the few loops that NumPy cannot express.

numba is imported at a kernel's first call, so importing a module with kernels costs nothing. Compiled code
is cached beside the source or, where that folder is read-only, in the user's cache or the temporary folder.
"""

import functools
import getpass
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

Function = TypeVar("Function", bound=Callable[..., Any])

# The last two make a kernel give the same bits whether it was just compiled or comes from the cache. Without them
# it would call one copy of another kernel in the first case and a differently ordered one in the second, and a
# kernel would take `fastmath` from whichever caller came first.
_OPTIONS = {"nogil": True, "error_model": "numpy", "forceinline": True, "fastmath": False}


class _Kernel:
    """A function that turns into its compiled form when Python, or another kernel, first needs it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        functools.update_wrapper(self, function)

    @functools.cached_property
    def compiled(self) -> Any:
        import numba

        for name in self._function.__code__.co_names:  # numba must see the kernels that this one calls
            if isinstance(callee := self._function.__globals__.get(name), _Kernel) and callee is not self:
                self._function.__globals__[name] = callee.compiled
        options = _OPTIONS | self._options
        try:
            return numba.njit(cache=True, **options)(self._function)
        except RuntimeError:  # neither the package's folder nor the home folder can be written
            numba.config.CACHE_DIR = _private_temporary_folder()
            return numba.njit(cache=True, **options)(self._function)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.compiled(*args, **kwargs)


def _private_temporary_folder() -> str:
    """A lasting folder that only this user can write: numba executes what it finds in its cache."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"windshm-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if isinstance(user, int) and (status.st_uid != user or status.st_mode & 0o022):
        return tempfile.mkdtemp(prefix="windshm-kernels-")
    return str(folder)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Decorate with `@kernel`, or with numba's options as in `@kernel(fastmath=True)`."""
    if function is None:
        return lambda inner: _Kernel(inner, options)
    return cast(Any, _Kernel(function, options))
