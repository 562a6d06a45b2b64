"""Makes any text safe for a log line, a trap or a header."""


def one_line(text: str) -> str:
    """One printable line. A comment, an instrument's reply or a file's name can hold anything."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())
