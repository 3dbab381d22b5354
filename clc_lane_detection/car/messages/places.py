"""Where a team's message holds its cones: every way to read it, in the order that names suggest."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from .naming import is_no_place, polar_pairs, xy_pairs
from .parameters import ReadingParameters
from .schema import SINGLE, Schema

_NOT_CONES = re.compile(
    r"gate|time_?keep|timing|(^|[_.])tk($|[_.])|beam|(finish|start|lap)_?line"
    r"|mid_?point|way_?point|cent(er|re)|path|traj|predict|horizon|(^|[_.])plan"
    r"|veloc|(^|[_.])(vels?|v|accs?)($|[_.])|speed|accel|twist|force|wrench"
)
_FIXED = re.compile(r"global|map|world|abs|odom|utm|enu")
_ON_CAR = re.compile(r"local|(^|[_.])(rel|relative|car|body|vehicle|ego|sensor|base)($|[_.])")
_VECTORS = re.compile(r"pos|loc|point|coord|xy|cent(er|re)|mean")


class Place(NamedTuple):
    """Two or three numbers, by their paths from a cone; for parallel arrays, from the message."""

    numbers: tuple[str, ...]
    polar: bool = False

    @property
    def name(self) -> str:
        """As the parameter `position_field` takes it."""
        first, second = self.numbers[:2]
        is_point = first.endswith(".x") and second.endswith(".y")
        return first[:-2] if is_point else f"{first},{second}"

    @property
    def frame(self) -> str:
        """`fixed`, `car`, or nothing."""
        name = self.numbers[0].lower()
        return "car" if self.polar or _ON_CAR.search(name) else "fixed" * bool(_FIXED.search(name))


class ConeGroup(NamedTuple):
    """One array of cones, or one set of parallel arrays."""

    name: str
    element: Schema | None  # None for parallel arrays
    places: list[Place]  # the likeliest first

    @property
    def prefix(self) -> str:
        return f"{self.name}." if self.element else ""


def _guessed(holder: Schema, in_arrays: bool) -> Iterator[Place]:
    for prefix, part in holder.parts():
        if is_no_place(prefix and prefix + "x"):
            continue
        numbers = {name: item.length for name, item in part.fields.items() if item.is_number}
        names = [
            name
            for name, length in numbers.items()
            if (length != SINGLE) == in_arrays and not is_no_place(name)
        ]
        for x, y in xy_pairs(names):
            height = [prefix + "z"] if x == "x" and "z" in names and not in_arrays else []
            yield Place((prefix + x, prefix + y, *height))
        yield from (Place((prefix + a, prefix + b), True) for a, b in polar_pairs(names))
        for name, length in numbers.items() if not in_arrays else ():
            if length in (0, 2, 3) and _VECTORS.search(name) and not is_no_place(name):
                yield Place((f"{prefix}{name}[0]", f"{prefix}{name}[1]"))


def _has(holder: Schema, path: str) -> bool:
    try:
        return holder.at(path.split("[")[0]).is_number
    except ValueError:
        return False


def places_in(holder: Schema, settings: ReadingParameters, in_arrays: bool = False) -> list[Place]:
    """The likeliest first. One in a fixed frame needs no pose to be placed."""
    chosen, kind = settings.position_field.replace(" ", ""), settings.position_kind
    guesses = list(_guessed(holder, in_arrays))
    if not chosen:
        fitting = [place for place in guesses if kind in ("auto", "polar" if place.polar else "xy")]
        if kind == "polar" and not fitting:  # the names say x and y, but the user knows better
            fitting = [Place(place.numbers[:2], polar=True) for place in guesses]
        guesses = fitting
        order = {"fixed": 0, "": 1, "car": 2}
        return sorted(guesses, key=lambda place: (place.polar, order[place.frame]))
    known = [place for place in guesses if place.name == chosen]
    paths = chosen.split(",") if "," in chosen else [f"{chosen}.{axis}" for axis in "xyz"]
    paths = paths[:2] + [path for path in paths[2:] if _has(holder, path)]
    if not all(_has(holder, path) for path in paths):
        return []
    if in_arrays and holder.at(paths[0].split("[")[0]).length == SINGLE:
        return []
    polar = kind == "polar" or (kind == "auto" and any(place.polar for place in known))
    return [Place((known[0].numbers if known else tuple(paths))[: 2 if polar else 3], polar)]


def cone_groups(schema: Schema, settings: ReadingParameters) -> list[ConeGroup]:
    found: dict[str, tuple[Schema | None, list[Place]]] = {
        prefix + name: (item.kind, places)
        for prefix, part in schema.parts()
        for name, item in part.fields.items()
        if isinstance(item.kind, Schema)
        and item.length != SINGLE
        and (places := places_in(item.kind, settings))
    }
    named = [name.strip() for name in settings.cone_arrays.split(",") if name.strip()]
    if not any(name in named if named else not _NOT_CONES.search(name) for name in found):
        columns = places_in(schema, settings, in_arrays=True)
        if columns and len({place.frame for place in columns}) > 1:  # the same cones, twice
            found = {columns[0].numbers[0]: (None, columns)}
        elif columns:
            found = {place.numbers[0]: (None, [place]) for place in columns}
    chosen = named or [name for name in found if not _NOT_CONES.search(name)]
    if chosen and set(chosen) <= found.keys():
        return [ConeGroup(name, *found[name]) for name in dict.fromkeys(chosen)]
    if found:
        advice = f"Set cone_arrays to some of {', '.join(found)}"
    elif any(item.length != SINGLE for _, part in schema.parts() for item in part.fields.values()):
        advice = "Set position_field to the two numbers that place a cone, as `a,b`"
    else:
        advice = "It has no array at all, so name another topic"
    wanted = " and ".join(named) or "array"
    raise ValueError(
        f"found no {wanted} of cones in {schema.name}, which has {schema.outline()}. {advice}"
    )
