"""The one error that users are meant to see, and help in wording it."""

import difflib
from collections.abc import Iterable


class SweepError(ValueError):
    """Bad input, or something around the sweep that is not as it must be. One line long."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: its likely meaning, or else the choices."""
    choices = {choice.lower(): choice for choice in known}
    if close := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"; did you mean '{choices[close[0]]}'?"
    return f"; expected one of: {', '.join(choices.values())}" if choices else ""


def quoted(value: object) -> str:
    """Users' text made fit for a message: short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
