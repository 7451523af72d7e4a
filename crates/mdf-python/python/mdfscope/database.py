"""An open database."""

import html
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from . import _native
from .errors import QueryError
from .result import Result, complain

Path = str | os.PathLike[str]
Paths = Path | Sequence[Path]


class Table(NamedTuple):
    """A user table, with its rows and pages as the catalog counts them."""

    schema: str
    name: str
    rows: int
    pages: int


@dataclass(frozen=True, repr=False)
class Page:
    """A page as annotated hex: text when printed, and the coloured viewer in a notebook."""

    title: str
    text: str
    html: str
    problems: list[str]

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 640px; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


class Database:
    """What `mdfscope.open` gives. It never writes to its files."""

    def __init__(self, case: _native.Case, strict: bool) -> None:
        self._case = case
        self._strict = strict
        for problem in self.problems[:1]:
            complain(problem, strict)

    @property
    def problems(self) -> list[str]:
        """What was found wrong in opening it."""
        return self._case.problems()

    def tables(self) -> list[Table]:
        """The user tables."""
        return [Table(*line) for line in self._case.tables(None)]

    def rows(self, table: str, columns: Sequence[str] | None = None, where: str | None = None) -> Result:
        """The live rows of `name` or `schema.name`. `where` is a T-SQL predicate."""
        names = None if columns is None else [columns] if isinstance(columns, str) else list(columns)
        if names == []:
            raise QueryError("name at least one column")
        return Result(lambda reading: self._case.rows(reading, table, names, where, None), self._strict)

    def recovered(self, table: str, where: str | None = None) -> Result:
        """Deleted rows and older versions of a live or dropped table, with `_relation`, `_page` and other facts."""
        return Result(lambda reading: self._case.recovered(reading, table, where), self._strict)

    def changes(self, table: str | None = None) -> Result:
        """Who changed which row, and when, from the log. The rows before and after are JSON text."""
        return Result(lambda reading: self._case.changes(reading, table), self._strict)

    def page(self, id: str) -> Page:
        """A page, such as "1:153"."""
        page = Page(*self._case.page(id))
        for problem in page.problems[:1]:
            complain(problem, self._strict)
        return page


def _listed(paths: Paths) -> list[str]:
    return [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]


def open(
    path: Path,
    *,
    log: Paths = (),
    donor: Paths = (),
    with_files: Paths = (),
    member: str | None = None,
    set: int | None = None,
    as_of: str | datetime | None = None,
    strict: bool = False,
) -> Database:
    """Opens a data file, backup, disk image, archive or folder. The options are those of the command line.

    An incomplete result gives an `IncompleteWarning`, or with `strict` an `IncompleteError`.
    """
    moment = as_of.isoformat(" ", "milliseconds") if isinstance(as_of, datetime) else as_of
    case = _native.Case((os.fspath(path), _listed(with_files)), _listed(log), _listed(donor), (member, set), moment)
    return Database(case, strict)
