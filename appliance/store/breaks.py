"""What a break in the log means: a loss, a possible loss, or a salvage that lost nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

NO_LOSS = "No record was lost."
SALVAGE, POSSIBLE_LOSS, LOSS = "a salvage", "a possible loss", "a loss"


def worst_break(details: Sequence[Mapping[str, Any]]) -> str | None:
    """The worst that the breaks with these details record, or None if there are none."""
    if any(each.get(key) for each in details for key in ("lost", "evidence_lost", "last_hash")):
        return LOSS
    if any(each.get("head_lost") for each in details):
        return POSSIBLE_LOSS
    return SALVAGE if details else None


def without_no_loss(text: str) -> str:
    """A break's text for showing beside a loss. That one salvage lost nothing would mislead."""
    return text.replace(f" {NO_LOSS}", "")


def head_lost_text(fault: str, last_seq: int) -> str:
    return f"The file log.head was {fault}, so records after record {last_seq} may be lost."
