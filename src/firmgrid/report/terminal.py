"""A result on standard output."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TextIO

from firmgrid.model.errors import FirmgridError


class OutputError(FirmgridError):
    """Standard output did not take all that was printed."""


class Printable(Protocol):
    @property
    def notes(self) -> tuple[str, ...]: ...

    def to_dict(self) -> dict[str, Any]: ...


def print_result(result: Printable, *, as_json: bool) -> None:
    """With `as_json`, standard output holds one JSON object and nothing else; notes also go to standard error."""
    if not as_json:
        print_text(str(result))
        return
    try:
        for note in result.notes:
            print(f"Note: {note}", file=sys.stderr)
    except OSError:  # the JSON holds them too
        discard(sys.stderr)
    print_text(json.dumps(result.to_dict(), indent=2, allow_nan=False))


def print_text(text: str) -> None:
    if sys.stdout is None:
        raise OutputError("Standard output is closed, so nothing can be printed. Send it to a file.")
    encoding = sys.stdout.encoding or "utf-8"
    text = text if "±".encode(encoding, "ignore") else text.replace("±", "+/-")
    with printing():
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


@contextmanager
def printing() -> Iterator[None]:
    """Turn a failed write into an `OutputError`. The code within must write to nothing but standard output."""
    try:
        yield
    except OSError as error:
        discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise OutputError("The program that reads standard output closed it, so not all was printed.") from None
        raise OutputError(
            f"Standard output cannot be written ({error.strerror}), so not all was printed. Send it to another place."
        ) from None


def discard(stream: TextIO) -> None:
    """Drop what a failed stream still holds. Python would try it again at exit, and complain."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
