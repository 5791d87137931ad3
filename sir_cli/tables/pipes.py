"""Waits on a pipe, also on Windows, where `select` takes only sockets."""

import select
import time
from io import FileIO
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from queue import SimpleQueue

_CAN_SELECT = hasattr(select, "poll")  # the systems that have poll can select on any file
_PAUSE = 0.001  # seconds before a non-blocking pipe is tried again


def wait_for_room(file: FileIO) -> None:
    if _CAN_SELECT:
        select.select([], [file], [])
    else:
        time.sleep(_PAUSE)


class TimedReader:
    """Reads a file or a pipe, and can stop waiting for it."""

    def __init__(self, file: FileIO) -> None:
        self._file = file
        self._pending: SimpleQueue[bytes | Exception] | None = None  # where a read still under way will answer

    def read(self, size: int, timeout: float | None) -> bytes | None:
        """Empty at the end, and None if nothing has come within `timeout` seconds."""
        if _CAN_SELECT:
            return self._file.read(size) if select.select([self._file], [], [], timeout)[0] else None
        if timeout is None and self._pending is None:
            return self._read_patiently(size)
        return self._read_in_thread(size, timeout)

    def _read_patiently(self, size: int) -> bytes:
        while (part := self._file.read(size)) is None:
            time.sleep(_PAUSE)
        return part

    def _read_in_thread(self, size: int, timeout: float | None) -> bytes | None:
        from queue import Empty, SimpleQueue
        from threading import Thread

        if self._pending is None:
            self._pending = SimpleQueue()
            Thread(target=self._answer, args=(size, self._pending), daemon=True).start()
        try:
            answer = self._pending.get(timeout=timeout)
        except Empty:
            return None
        self._pending = None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _answer(self, size: int, answers: "SimpleQueue[bytes | Exception]") -> None:
        try:
            answers.put(self._read_patiently(size))
        except Exception as error:
            answers.put(error)
