"""Long work reports how far it has come. Nothing is shown unless a listener is installed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float, float | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, done: float, total: float | None = None) -> None:
    """Say that `done` of `total` units of `task` are finished; the total may be unknown."""
    listener = _listener.get()
    if listener:
        listener(task, done, total)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send reports to `listener`, or nowhere, within the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
