"""Rows as a lazy Arrow stream."""

import _thread
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .errors import IncompleteError, IncompleteWarning

if TYPE_CHECKING:
    from ._native import Verdict


def complain(problem: str, strict: bool) -> None:
    """Warns every time: by default Python would say the same thing only once."""
    if strict:
        raise IncompleteError(problem)
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    message = f"the result is incomplete or suspect: {problem}"
    warnings.warn_explicit(message, IncompleteWarning, frame.f_code.co_filename, frame.f_lineno)


def heed(verdict: "Verdict", strict: bool) -> None:
    """Complains of the first problem, unless the answer is whole."""
    if not verdict["whole"]:
        complain(verdict["problems"][0], strict)


class Reading:
    """Hears of the problems in one pass over a result."""

    def __init__(self, result: "Result") -> None:
        self.result = result
        self.has_complained = False
        self.failure: BaseException | None = None
        self.reraises = False

    def problem(self, text: str) -> None:
        """The outcome has its first problem before the rows end, and a strict reader must not get those rows."""
        self.result._problems[text] = None
        if not self.has_complained:
            self.has_complained = True
            complain(text, self.result._strict)

    def ended(self, verdict: "Verdict") -> None:
        self.result._problems.update(dict.fromkeys(verdict["problems"]))
        self.result._notes = verdict["notes"]
        if not self.has_complained:
            heed(verdict, self.result._strict)

    def failed(self, error: BaseException) -> None:
        self.failure = error
        if isinstance(error, KeyboardInterrupt) and not self.reraises:
            # The reader will turn it into an error of its own, so it is raised again afterwards.
            _thread.interrupt_main()


class _Once:
    def __init__(self, capsule: object) -> None:
        self.capsule = capsule

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.capsule


class Result:
    """Rows that are decoded whenever they are read. DuckDB, Polars, pandas and pyarrow take it as it is."""

    def __init__(self, start: Callable[[Reading], object], strict: bool) -> None:
        self._start = start
        self._strict = strict
        self._problems: dict[str, None] = {}
        self._notes: list[str] = []
        # A wrong name fails here, and not inside another library.
        start(Reading(self))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A new stream from the first row, in the Arrow PyCapsule interface."""
        return self._start(Reading(self))

    @property
    def problems(self) -> list[str]:
        """What has made the rows incomplete or suspect, as far as they have been read."""
        return list(self._problems)

    @property
    def notes(self) -> list[str]:
        """What else is worth knowing, once the rows have been read to their end. It takes nothing from them."""
        return list(self._notes)

    def to_arrow(self) -> Any:
        """All rows as a `pyarrow.Table`. Unlike other readers, it lets mdfscope's exceptions through as they are."""
        import pyarrow

        reading = Reading(self)
        reading.reraises = True
        try:
            return pyarrow.table(_Once(self._start(reading)))
        except Exception:
            if reading.failure:
                raise reading.failure from None
            raise
