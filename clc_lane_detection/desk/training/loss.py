"""How wrong the network's proposal is."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from ...core.race.anchors import LINE_M
from ...core.race.answer import KINDS
from ...core.race.window import MOST_POINTS, POINT_INPUTS
from .examples import NO_POINT, PARTS, WAY_BEHIND_M, WAY_COLUMNS, WAY_M
from .network import Proposal

_EDGE_M = 0.3  # a line that is nearer than this to a boundary counts as having left the track
_PAST_LAST_CONE_M = 2.0  # a line must be right up to here; nothing shows where it goes on
_DOUBTED_M = 12
_LEAST_ODDS = 0.05  # the risk of an unlikely line must be right too


class Batch(NamedTuple):
    """The parts of examples; see examples.py."""

    points: Tensor
    scene: Tensor
    kinds: Tensor
    way: Tensor
    last_cone_m: Tensor
    subject: Tensor

    @classmethod
    def of(cls, rows: Tensor, size: int = MOST_POINTS) -> Batch:
        """No window has more than `size` points."""
        points, scene, kinds, way, last_cone_m, subject = rows.float().split(PARTS, 1)
        points = points.reshape(-1, MOST_POINTS, POINT_INPUTS)[:, :size]
        way = way.reshape(-1, WAY_M, WAY_COLUMNS)
        return cls(points, scene, kinds[:, :size].long(), way, last_cone_m, subject[:, 0].long())

    @property
    def window(self) -> tuple[Tensor, Tensor, Tensor]:
        """The network's arguments."""
        return self.points, self.scene, self.kinds != NO_POINT


def has_left(proposal: Proposal, way: Tensor) -> Tensor:
    """For each metre of each line, whether it has left the track by then."""
    x, y, left_m, right_m, is_open = way[:, None, None].unbind(-1)
    dx, dy = proposal.x.detach()[..., None] - x, proposal.y.detach()[..., None] - y
    step_x, step_y = (
        part.diff(dim=-1, append=2 * part[..., -1:] - part[..., -2:-1]) for part in (x, y)
    )
    along, aside = dx * step_x + dy * step_y, dy * step_x - dx * step_y
    distance = torch.hypot((along.abs() - 0.5).clamp(min=0), aside)  # from that metre of the way
    is_inside = (distance < torch.where(aside > 0, left_m, right_m) - _EDGE_M) & (is_open > 0)
    return (~is_inside.any(-1)).cumsum(-1) > 0


def doubt_about(proposal: Proposal) -> Tensor:
    """From 0, where it is clear whether the seen part of the lines leaves the track, to 1."""
    hazards = proposal.hazard.sigmoid() * (-proposal.unseen).sigmoid()
    risk = (proposal.odds.softmax(-1) * (1 - (1 - hazards[..., :_DOUBTED_M]).prod(-1))).sum(-1)
    return (4 * risk * (1 - risk)).clamp(min=0).pow(0.3).detach()


def losses(proposal: Proposal, batch: Batch) -> Tensor:
    """Those of the lines, the widths, the risk, the end of the view, and the points' kinds."""
    metres = torch.arange(LINE_M, device=batch.way.device)
    x, y, left_m, right_m, is_open = batch.way[
        :, None, WAY_BEHIND_M : WAY_BEHIND_M + LINE_M
    ].unbind(-1)
    is_shown = metres < batch.last_cone_m[..., None] + _PAST_LAST_CONE_M
    # The errors of neighbouring metres are alike, so each counts as less than one measurement.
    weight = is_open * torch.where(is_shown, 0.6, 0.05) / (1 + metres / 8)
    error_m = ((proposal.x - x).square() + (proposal.y - y).square() + 1e-4).sqrt()
    misfit = (weight * (error_m / proposal.spread_m + proposal.spread_m.log())).sum(-1)
    joint = proposal.odds.log_softmax(-1) - misfit
    blame, odds = joint.detach().softmax(-1), proposal.odds.detach().softmax(-1) + _LEAST_ODDS
    width_error_m = (proposal.left_m - left_m).abs() + (proposal.right_m - right_m).abs()

    is_off = has_left(proposal, batch.way)
    # These weights must not depend on the truth, or the risks would be no true probabilities.
    was_on = functional.pad(~is_off[..., :-1], (1, 0), value=True)
    surprise = functional.binary_cross_entropy_with_logits
    risk = surprise(proposal.hazard, is_off.float(), reduction="none") * was_on
    is_unseen = (metres > batch.last_cone_m[..., None]).expand_as(is_off)
    unseen = surprise(proposal.unseen, is_unseen.float(), reduction="none") * ~is_off
    is_kind = batch.kinds[..., None] == torch.arange(KINDS, device=batch.way.device)
    kinds = -(proposal.kinds.log_softmax(-1) * is_kind).sum((-2, -1)).mean()
    return torch.stack(
        [
            -0.25 * joint.logsumexp(-1).mean(),
            0.3 * (blame * (weight * width_error_m).sum(-1)).sum(-1).mean(),
            4.0 * (odds * (risk / (1 + (metres / 12) ** 4)).sum(-1)).sum(-1).mean(),
            0.15 * (odds * unseen.sum(-1)).sum(-1).mean(),
            0.12 * kinds,
        ]
    )
