"""The errors and notes that reading or checking a case gathers, each with its place in the case."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

from firmgrid.model.errors import InputError


@dataclass(frozen=True, slots=True)
class Place:
    """A file, a row as a spreadsheet numbers it, and the name in that row."""

    file: str
    row: int | None = None
    name: str | None = None

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row else ""
        name = f" ({clipped(self.name)})" if self.name else ""
        return f"{self.file}{row}{name}"


class Subject(NamedTuple):
    """The rows that a note is about, so that the note can go when they do."""

    places: tuple[Place, ...]
    message: str | None = None
    """The note without its places, if it begins with them."""

    def note(self) -> str:
        others = f" and {len(self.places) - 1} more" if len(self.places) > 1 else ""
        return f"{self.places[0]}{others}: {self.message}"


@dataclass
class Findings:
    """Errors refuse a case. Notes say what was assumed or left out.

    Reading goes on past an error in a row until `stop_after` errors are listed. A fault that leaves nothing
    to go on with, such as a file that is not a table, raises `InputError` at once.
    """

    stop_after: int = 1
    errors: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_incomplete: bool = False  # a whole file could not be read
    subjects: dict[str, Subject] = field(default_factory=dict)  # by note, for those that are about particular rows

    def error(self, place: Place | str, message: str) -> None:
        self.errors.append(f"{place}: {message}")
        if len(self.errors) >= self.stop_after:
            self.raise_errors()

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError("\n".join(self.errors))

    @contextmanager
    def going_on(self, *, to_the_end: bool = False) -> Iterator[None]:
        """Add an `InputError` that the block raises to the list and go on, unless the list is then full."""
        try:
            yield
        except InputError as error:
            if not to_the_end and len(self.errors) + 1 >= self.stop_after:
                raise
            self.is_incomplete = True
            if str(error) != "\n".join(self.errors):
                self.errors.append(str(error))

    def note(self, place: Place | str, message: str, *, about: Sequence[Place] = ()) -> None:
        self.notes.append(f"{place}: {message}")
        if about:
            self.subjects[self.notes[-1]] = Subject(tuple(about))

    def note_all(self, places: Sequence[Place], message: str) -> None:
        """Add one note that names the first place and counts the others. Add nothing if there are no places."""
        if places:
            subject = Subject(tuple(places), message)
            self.notes.append(subject.note())
            self.subjects[self.notes[-1]] = subject


def clipped(text: str, width: int = 40) -> str:
    """A cell's text, short enough for a message."""
    return text if len(text) <= width else f"{text[:width]}..."


def likely_meant(word: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The known word of which `word` may be a misspelling."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[close[0]] if close else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no known word is close."""
    meant = likely_meant(word, known)
    return f" Did you mean {meant}?" if meant else ""
