"""The errors that Mastwatch raises on purpose. Each message is one line that names the cause."""

import difflib
from collections.abc import Iterable


class MastwatchError(Exception):
    """The base of every error that is reported to the user without a traceback."""


class InputError(MastwatchError):
    """A file, an option or a setting cannot be used."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """What to tell someone who wrote `word` where one of `known` belongs."""
    choices = sorted(known)
    folded = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower()[:200], folded, n=1)
    return f"did you mean {folded[close[0]]}?" if close else f"choose from {', '.join(choices)}"
