"""Turning a driver's errors into messages that name the source and hold no secret."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from shm_core.errors import InputError


class ServerError(InputError):
    """A server failed, or could not be reached. It says nothing against the file that was asked for."""


def require(module: str, extra: str, label: str) -> None:
    """Refuse a source whose driver is not installed."""
    if find_spec(module) is None:
        raise InputError(label, f"it needs the package {module}", f"Install it with `pip install 'windshm[{extra}]'`.")


@contextmanager
def named(label: str, failed: str, secrets: Iterable[str | None]) -> Iterator[None]:
    """Raise whatever a driver raises as an InputError. Drivers share no type of error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = getattr(error, "orig", None) or error  # SQLAlchemy's own message would repeat the statement
        detail = cause.args[0].get("M") if cause.args and isinstance(cause.args[0], dict) else str(cause)
        reason = " ".join(str(detail).split()) or type(cause).__name__
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            reason = reason.replace(secret, "***")
        problem = f"{failed} ({reason[:300]})"
        if isinstance(cause, PermissionError | FileNotFoundError):
            raise InputError(label, problem, "Check the path, the keys and their rights.") from None
        raise ServerError(label, problem, "What was fetched before stays, and the next run goes on.") from None
