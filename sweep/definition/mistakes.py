"""An error in a definition, which knows the key that it belongs to."""

from collections.abc import Iterator
from contextlib import contextmanager

from sweep.errors import SweepError, quoted

Place = tuple[str | int, ...]


class Mistake(SweepError):
    """An error, with the keys that lead to it."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause

    def __str__(self) -> str:
        keys = ".".join(quoted(key)[1:-1] for key in self.place)
        return f"{keys}: {self.cause}" if keys else self.cause


@contextmanager
def at(*place: str | int) -> Iterator[None]:
    try:
        yield
    except SweepError as error:
        raise Mistake(place, str(error)) from None
