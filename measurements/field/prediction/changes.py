"""Matches proposed stations with those of a plan that they replace."""

from collections.abc import Iterator, Sequence

from measurements.coordinates import course
from measurements.errors import InputError
from measurements.field.prediction.results import Change
from measurements.field.stations import PlannedStation

_SAME_PLACE_M = 10e3  # Farther apart, two stations may only share a name.


def changes_to(
    plan: Sequence[PlannedStation],
    proposed: Sequence[PlannedStation],
    named: Sequence[PlannedStation] = (),
) -> list[Change]:
    """A proposed row replaces the `named` station, or else the one with its name and channel.

    A row that the plan has already stays as it is, so the proposal may be an edited copy of it.
    """
    kept = set(plan) & set(proposed)
    rows = [each for each in proposed if each not in kept]
    if not rows:
        rows, kept = list(proposed), set()
    replaced: dict[PlannedStation, PlannedStation] = {}
    for old in named:
        free = [each for each in rows if each not in replaced]
        same_name = [each for each in free if _name(each) == _name(old)]
        found = [each for each in same_name if each.center_hz == old.center_hz] or same_name or free
        if len(found) != 1:
            raise InputError(
                f"it is not clear which proposed row replaces {old.label}: "
                "give that row the same name, and no other"
            )
        replaced[found[0]] = old
    by_key: dict[tuple[str, float], list[PlannedStation]] = {}
    for each in plan:
        if each not in named and each not in kept:
            by_key.setdefault((_name(each), each.center_hz), []).append(each)
    for new in rows:
        found = by_key.get((_name(new), new.center_hz), [])
        found = [each for each in found if each == new] or found
        if new in replaced or not found:
            continue
        if len(found) > 1:
            found = [each for each in found if each.position == new.position]
        if len(found) != 1 or found[0] in replaced.values():
            raise InputError(
                f"{new.label} is listed twice, so it is not clear which row replaces which: "
                "give each its own name"
            )
        apart_m = course(new.position, found[0].position)[0]
        if apart_m > _SAME_PLACE_M and not kept:
            raise InputError(
                f"the plan has {new.label} already, {apart_m / 1e3:.0f} km from the proposed one. "
                f"To move it, add --station {found[0].name!r}. To add a station, give another name"
            )
        replaced[new] = found[0]
    return [Change(each, replaced.get(each)) for each in rows]


def change_notes(
    plan: Sequence[PlannedStation], proposed: Sequence[PlannedStation], changes: Sequence[Change]
) -> Iterator[str]:
    """Says where the proposed rows may have been meant otherwise than they were taken."""
    if same := len(set(plan) & set(proposed)):
        yield (
            f"The plan has {same:,} of the {len(proposed):,} proposed rows already, and they "
            "change nothing. To judge a row of the plan as new, give only that list and --station."
        )
    replaced = {each.old for each in changes}
    for new in (each.new for each in changes if not each.old):
        if kept := [each for each in plan if _name(each) == _name(new) and each not in replaced]:
            yield (
                f"{new.label} is added, and the plan's other rows of this name stay. To replace "
                f"one, name it: --station {kept[0].name!r} --channel "
                f"{kept[0].channel or f'{kept[0].center_hz / 1e6:g}'}"
            )


def _name(station: PlannedStation) -> str:
    return " ".join(station.name.casefold().split())
