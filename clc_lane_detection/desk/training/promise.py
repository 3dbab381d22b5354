"""Whether the network's risk means what it says, in each kind of situation."""

from __future__ import annotations

from itertools import pairwise

import torch
from torch import Tensor

from ...core.geometry.risk import TRUSTED_RISK
from .loss import Batch, has_left
from .network import SceneNetwork
from .situations import Topic

_RISKS = (0.0, 0.002, 0.01, TRUSTED_RISK, 0.15, 0.5)  # the edges of the table's columns
_BATCH = 512


def _metres(network: SceneNetwork, batch: Batch) -> Tensor:
    """A row for each seen metre of each likeliest line: its topic, its risk, and if it is off."""
    proposal = network(*batch.window)[-1]
    likeliest = torch.arange(len(batch.topic)), proposal.odds.argmax(-1)
    risks = 1 - (-proposal.hazard[likeliest]).sigmoid().cumprod(-1)
    is_off, topics = has_left(proposal, batch.way)[likeliest], batch.topic[:, None].expand_as(risks)
    return torch.stack([topics, risks, is_off], -1)[proposal.unseen[likeliest] < 0]


@torch.no_grad()
def promise_table(network: SceneNetwork, rows: Tensor) -> str:
    """For metres with a like risk: the mean predicted risk, and the share that left the track."""
    metres = torch.cat([_metres(network, Batch.of(part)) for part in rows.split(_BATCH)])
    topics, risks, is_off = metres.unbind(-1)
    heads = "".join(f"{f'to {100 * high:g}%':>14}" for high in _RISKS[1:])
    lines = ["Risk in per cent on new runs, predicted / observed", f"{'':<13}{'trusted':>8}{heads}"]
    for topic in Topic:
        own, name = topics == topic, topic.name.lower().replace("_", " ")
        line = f"{name:<13}{(risks[own] < TRUSTED_RISK).float().mean():8.1%}"
        for low, high in pairwise(_RISKS):
            part = own & (low <= risks) & (risks < high)
            cell = f"{100 * risks[part].mean():.2f} / {100 * is_off[part].mean():.2f}"
            line += f"{cell if part.any() else '':>14}"
        lines += [line] if own.any() else []
    return "\n".join(lines)
