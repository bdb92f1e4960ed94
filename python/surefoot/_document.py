"""Writes a dict as a model's TOML, with a line for each value, so that an error's line tells its key."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ._states import refuse_masked
from .errors import InputError

MAX_DEPTH = 16
Path = tuple[str, ...]


def lines(table: Mapping[str, Any], path: Path = ()) -> Iterator[tuple[Path, str]]:
    for key, value in table.items():
        place = (*path, str(key))
        if isinstance(value, Mapping) and value and len(place) < MAX_DEPTH:
            yield from lines(value, place)
        elif value is not None:
            yield place, f"{'.'.join(map(quoted, place))} = {inline(value, place, len(place))}"


def quoted(text: str) -> str:
    escaped = json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
    return escaped.encode(errors="replace").decode()


def inline(value: Any, place: Path, depth: int) -> str:
    if depth >= MAX_DEPTH:
        raise InputError(f"{'.'.join(place)}: it is nested over {MAX_DEPTH} deep")
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ndarray | np.generic):
        refuse_masked(value, ".".join(place))
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str | os.PathLike):
        return quoted(os.fspath(value))
    if isinstance(value, Mapping):
        pairs = (
            f"{quoted(str(key))} = {inline(item, place, depth + 1)}" for key, item in value.items() if item is not None
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(inline(item, place, depth + 1) for item in value)}]"
    raise InputError(f"{'.'.join(place)}: a {type(value).__name__} cannot be part of a model")
