"""The open states of the beam, sorted into one-metre bins of advance, with equal states merged."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Floats, Ints
from .ladder import Tree

BINS = 64  # a ring; no step makes this much advance
_TABLE_BITS = 15  # a larger table would take longer to clear than it saves
_MIXERS = 1_000_003, 998_353  # large odd numbers, and
_SHIFTS = 17, 41  # shifts, that spread the states over the table


class Frontier(NamedTuple):
    slots: Annotated[Array, np.int64, 2]  # (BINS, beam width) nodes
    filled: Ints  # (BINS,)
    floor: Floats  # (BINS,) the score that it takes to get in
    width: Ints  # (1,) how many slots of a bin are in use now
    table: Annotated[Array, np.int32]  # hash of a state -> its best node, or 0


def allocate_frontier(beam_width: int, capacity: int) -> Frontier:
    table = np.zeros(1 << min(capacity.bit_length(), _TABLE_BITS), np.int32)
    return Frontier(
        np.zeros((BINS, beam_width), np.int64),
        np.zeros(BINS, np.int64),
        np.zeros(BINS),
        np.full(1, beam_width),
        table,
    )


@helper
def empty_bin(frontier: Frontier, metre: int) -> None:
    frontier.filled[metre % BINS], frontier.floor[metre % BINS] = 0, -np.inf


@helper
def clear(frontier: Frontier) -> None:
    frontier.width[0] = frontier.slots.shape[1]
    for metre in range(BINS):
        empty_bin(frontier, metre)
    for slot in range(len(frontier.table)):
        frontier.table[slot] = 0


@helper
def _state_key(tree: Tree, index: int) -> int:
    """States are equal if both sides end in the same two points: their futures are alike."""
    node = tree.nodes[index]
    key = 1 + int(node["side"]) if node["unseen"] else 0
    for side in range(2):
        tip = tree.tips[index, side]
        end = int(tip["point"] if tip["point"] >= 0 else -2 - tip["anchor"])
        key = (
            (key * _MIXERS[0] + end) * _MIXERS[1] + 2 * int(tip["last_point"]) + int(tip["lapped"])
        )
    return key


@helper
def _merge(frontier: Frontier, tree: Tree, index: int) -> bool:
    """False if a better way to the same state is known. A collision only costs a merge."""
    key = _state_key(tree, index)
    slot = (key ^ (key >> _SHIFTS[0]) ^ (key >> _SHIFTS[1])) & (len(frontier.table) - 1)
    rival = frontier.table[slot]
    if rival > 0 and _state_key(tree, rival) == key:
        if tree.nodes[rival]["score"] >= tree.nodes[index]["score"]:
            return False
        tree.nodes[rival]["beaten"] = True
    frontier.table[slot] = index
    return True


@helper
def _standing(tree: Tree, index: int) -> float:
    return -np.inf if tree.nodes[index]["beaten"] else tree.nodes[index]["score"]


@helper
def offer(frontier: Frontier, tree: Tree, index: int, metre: int) -> bool:
    """Queue the tree's newest node in the bin for `metre`, or take it off the tree again."""
    ring, slots = metre % BINS, frontier.slots[metre % BINS]
    room = frontier.width[0]
    if frontier.filled[ring] > room:  # the beam has narrowed since this bin was filled
        frontier.filled[ring], frontier.floor[ring] = room, _standing(tree, slots[room - 1])
    if tree.nodes[index]["score"] <= frontier.floor[ring] or not _merge(frontier, tree, index):
        tree.size[0] = index
        return False
    count = 0
    for slot in range(frontier.filled[ring]):
        if not tree.nodes[slots[slot]]["beaten"]:
            slots[count] = slots[slot]
            count += 1
    count = min(count + 1, room)
    slot = count - 1
    while slot > 0 and _standing(tree, slots[slot - 1]) < tree.nodes[index]["score"]:
        slots[slot] = slots[slot - 1]
        slot -= 1
    slots[slot], frontier.filled[ring] = index, count
    frontier.floor[ring] = _standing(tree, slots[count - 1]) if count == room else -np.inf
    return True
