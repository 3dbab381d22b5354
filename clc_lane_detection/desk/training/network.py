"""The `race` network: a transformer whose tokens are a window's points, and one for each line.

It has two stages. The small first one answers alone where it is sure, which saves most of the time.
Places enter the attention as rotations, so that it sees where two points lie from each other.
Every tensor may have a leading dimension for a batch, or none.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from ...core.race.anchors import LINE_M
from ...core.race.answer import KINDS, LINES
from ...core.race.window import POINT_INPUTS, SCENE_INPUTS

_HEAD_WIDTH = 32
_WAVES = 16  # sines and cosines of a point's place, as further inputs
_ROWS = 6  # that a line's token gives for each metre
_HAZARD_ROW = 3
_FIRST_HAZARD = -4.0  # the logit that a new network starts with
_GOLDEN_TURN = math.pi * (3 - math.sqrt(5))  # spreads any number of directions evenly


class Proposal(NamedTuple):
    """One stage's outputs. Those of the lines have the shape (LINES, LINE_M)."""

    x: Tensor
    y: Tensor
    left_m: Tensor
    right_m: Tensor
    hazard: Tensor  # this and the next are logits
    unseen: Tensor
    spread_m: Tensor  # the expected error of each point of a line
    odds: Tensor  # (LINES,) logits
    kinds: Tensor  # (points, KINDS) logits

    def for_the_car(self) -> tuple[Tensor, Tensor]:
        """`lines` and `kinds`, as core/race/answer.py describes them."""
        odds = self.odds.softmax(-1).unsqueeze(-1).expand_as(self.x)
        rows = [*self[:4], self.hazard.sigmoid(), self.unseen.sigmoid(), odds]
        return torch.stack(rows, -2), self.kinds.softmax(-1)


def _wave_numbers(count: int, low: float, high: float) -> Tensor:
    """(2, count) directions, with lengths from `low` to `high` radians a metre."""
    lengths, angles = torch.logspace(math.log10(low), math.log10(high), count), torch.arange(count)
    return lengths * torch.stack([(_GOLDEN_TURN * angles).cos(), (_GOLDEN_TURN * angles).sin()])


def _phases(places: Tensor, wave_numbers: Tensor) -> Tensor:
    with torch.autocast(places.device.type, enabled=False):
        return places @ wave_numbers


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


class _Turns(NamedTuple):
    """Each token's rotations, for each head; and the same three times, which is faster to apply."""

    cos: Tensor
    sin: Tensor  # negative for the first of each pair
    cos_3: Tensor
    sin_3: Tensor


def _swapped(pairs: Tensor) -> Tensor:
    return pairs[..., [1, 0], :] if torch.jit.is_tracing() else pairs.flip(-2)


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.width, self.heads = width, width // _HEAD_WIDTH
        self.norm = nn.LayerNorm(width, elementwise_affine=False)
        self.ask, self.tell = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.think = _two_layers(width, 2 * width, width)

    def forward(self, tokens: Tensor, turns: _Turns, mask: Tensor | None) -> Tensor:
        batch, pairs = tokens.shape[:-2], (2, _HEAD_WIDTH // 2)
        asked = self.ask(self.norm(tokens)).reshape(*batch, -1, 3 * self.heads, *pairs)
        asked = (asked * turns.cos_3 + _swapped(asked) * turns.sin_3).to(asked.dtype)
        asked = asked.reshape(*batch, -1, 3 * self.heads, _HEAD_WIDTH).transpose(-3, -2)
        query, key, value = asked.split([self.heads] * 3, -3)
        scores = query @ key.transpose(-1, -2) * _HEAD_WIDTH**-0.5
        heard = (scores if mask is None else scores + mask).softmax(-1) @ value
        heard = heard.transpose(-3, -2).reshape(*batch, -1, self.heads, *pairs)
        heard = heard * turns.cos - _swapped(heard) * turns.sin
        tokens = tokens + self.tell(heard.reshape(*batch, -1, self.width))
        return tokens + self.think(self.norm(tokens))


class _Stage(nn.Module):
    turns: Tensor
    fan: Tensor
    sums: Tensor

    def __init__(self, inputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.heads = width // _HEAD_WIDTH
        self.read_token = _two_layers(inputs, width, width)
        self.read_scene = _two_layers(SCENE_INPUTS, width, width)
        self.blocks = nn.ModuleList(_Block(width) for _ in range(depth))
        self.norm = nn.LayerNorm(width, elementwise_affine=False)
        self.to_kind = nn.Linear(width, KINDS)
        self.to_line = _two_layers(width, 3 * width, _ROWS * LINE_M + 3)
        # Each head gets long and short waves, and a quarter of it ignores places.
        turning = 3 * _HEAD_WIDTH // 8
        turns = _wave_numbers(self.heads * turning, 0.06, 1.3).reshape(2, turning, self.heads).mT
        turns = functional.pad(turns, (0, _HEAD_WIDTH // 2 - turning)).flatten(1)
        fan = torch.linspace(-0.08, 0.08, LINES)[:, None] * torch.arange(LINE_M)
        self.register_buffer("turns", turns, persistent=False)
        self.register_buffer("fan", fan, persistent=False)
        self.register_buffer("sums", torch.ones(LINE_M, LINE_M).triu(1), persistent=False)

    def forward(
        self, inputs: Tensor, places: Tensor, scene: Tensor, mask: Tensor | None
    ) -> tuple[Tensor, Proposal]:
        tokens = (self.read_token(inputs) + self.read_scene(scene)).float()
        phases = _phases(places, self.turns)
        phases = phases.reshape(*places.shape[:-2], -1, self.heads, 1, _HEAD_WIDTH // 2)
        cos, sin = phases.cos(), phases.sin()
        cos, sin = torch.cat([cos, cos], -2), torch.cat([-sin, sin], -2)
        turns = _Turns(cos, sin, torch.cat([cos] * 3, -3), torch.cat([sin] * 3, -3))
        for block in self.blocks:
            tokens = block(tokens, turns, mask)
        tokens = self.norm(tokens)
        kinds = self.to_kind(tokens).float()[..., LINES:, :]
        with torch.autocast(tokens.device.type, enabled=False):
            return tokens, self._proposal(self.to_line(tokens[..., :LINES, :]), kinds)

    def _proposal(self, outputs: Tensor, kinds: Tensor) -> Proposal:
        """A line is a start, and then steps of one metre in the directions that are put out."""
        parts = outputs.split([LINE_M] * _ROWS + [1, 1, 1], -1)
        turn, left, right, hazard, unseen, spread, x, y, odds = parts
        heading = 0.5 * turn + self.fan
        x, y = 0.2 * x + heading.cos() @ self.sums, y + heading.sin() @ self.sums
        spread_m = functional.softplus(spread) + 0.04
        left_m, right_m = 1.9 + 0.5 * left, 1.9 + 0.5 * right
        return Proposal(
            x, y, left_m, right_m, hazard + _FIRST_HAZARD, unseen, spread_m, odds[..., 0], kinds
        )

    @torch.no_grad()
    def rescale_hazards(self, factor: float, shift: float) -> None:
        """From now on, each logit of a hazard is `factor` times what it was, plus `shift`."""
        weight, bias = self.to_line[-1].parameters()
        rows = slice(_HAZARD_ROW * LINE_M, (_HAZARD_ROW + 1) * LINE_M)
        weight[rows] *= factor
        bias[rows] = factor * (bias[rows] + _FIRST_HAZARD) + shift - _FIRST_HAZARD


class SceneNetwork(nn.Module):
    waves: Tensor

    def __init__(self) -> None:
        super().__init__()
        inputs = POINT_INPUTS + 2 * _WAVES
        self.line_tokens = nn.Parameter(torch.randn(LINES, inputs))
        self.first = _Stage(inputs, 64, 3)
        self.second = _Stage(inputs + 64, 128, 6)
        self.register_buffer("waves", _wave_numbers(_WAVES, 0.1, 1.2), persistent=False)

    def read(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """The inputs and the places of all tokens. Those of the lines stand at the anchor."""
        places, others = points.split([2, POINT_INPUTS - 2], -1)
        phases = _phases(places, self.waves)
        inputs = torch.cat([0.1 * places, others, phases.sin(), phases.cos()], -1)
        lines = (
            self.line_tokens if points.ndim == 2 else self.line_tokens.expand(len(points), -1, -1)
        )
        return torch.cat([lines, inputs], -2), torch.cat([0 * lines[..., :2].detach(), places], -2)

    def forward(
        self, points: Tensor, scene: Tensor, is_point: Tensor, stages: int = 2
    ) -> list[Proposal]:
        """For a batch of windows, whose unused rows `is_point` marks as false."""
        inputs, places = self.read(points)
        mask = functional.pad(torch.where(is_point, 0.0, -1e4), (LINES, 0))[:, None, None, :]
        tokens, early = self.first(inputs, places, scene[:, None], mask)
        if stages == 1:
            return [early]
        return [
            early,
            self.second(torch.cat([inputs, tokens], -1), places, scene[:, None], mask)[1],
        ]
