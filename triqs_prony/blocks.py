"""Options and warnings, block by block."""

import inspect
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .adapters import is_block_gf
from .exceptions import PronyWarning

PLACES_NAMED = 6
"""A warning that many blocks or k-points share names this many of them."""


def for_block(option: Any, name: Any, label: str) -> Any:
    """A block's own value of an option that is the same for all, or a mapping or ``BlockGf`` by name."""
    if is_block_gf(option):
        option = dict(iter(option))
    if not isinstance(option, Mapping):
        return option
    if name not in option:
        which = "there are no blocks" if name is None else f"not for {name!r}"
        raise ValueError(f"{label} is given for the blocks {list(option)}, but {which}")
    return option[name]


def issue_doubts(doubts: Mapping[str, tuple[str, ...]]) -> None:
    """One `PronyWarning` per message, with the places that have it, attributed to the user's own line."""
    places: dict[str, list[str]] = {}
    for place, messages in doubts.items():
        for message in messages:
            places.setdefault(message, []).append(place)
    for message, where in places.items():
        more = f" and {len(where) - PLACES_NAMED} more" if len(where) > PLACES_NAMED else ""
        prefix = "; ".join(where[:PLACES_NAMED]) + more
        warnings.warn(f"{prefix}: {message}" if prefix else message, PronyWarning, stacklevel=_depth_in_package())


def _depth_in_package() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
        frame, depth = frame.f_back, depth + 1
    return depth
