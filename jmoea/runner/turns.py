"""Let several threads compile: each program once, and none after the work has been called off."""

import contextvars
import threading
import weakref
from collections.abc import Hashable
from concurrent.futures import CancelledError
from typing import Any

#: Set by a thread that compiles for another. Once the event is set, it starts nothing new.
called_off: contextvars.ContextVar[threading.Event | None] = contextvars.ContextVar(
    "called_off", default=None
)
_locks: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
_lock = threading.Lock()


def lock_of(key: Hashable) -> Any:
    """The lock that all threads get for this key."""
    with _lock:
        return _locks.setdefault(key, threading.RLock())


def go_on() -> None:
    """Raise `CancelledError` if this thread's program is no longer wanted."""
    if (event := called_off.get()) is not None and event.is_set():
        raise CancelledError
