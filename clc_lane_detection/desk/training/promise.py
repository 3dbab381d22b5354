"""Makes the network's risk mean what it says, and shows that for each kind of situation.

A network remembers some of its examples, so on new ones it is too sure. Both steps use new ones.
"""

from __future__ import annotations

from itertools import pairwise

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, pad

from ...core.geometry.risk import TRUSTED_RISK
from .loss import Batch, has_left
from .network import SceneNetwork
from .situations import Subject

_RISKS = (0.0, 0.002, 0.01, TRUSTED_RISK, 0.15, 0.5)  # the edges of the table's columns
_BATCH = 512
_SMALL_HAZARD = -2.0  # a logit; trust is decided among the hazards below it
_CAUTION = 20.0  # against a large correction from a few examples


@torch.no_grad()
def _likeliest_lines(network: SceneNetwork, rows: Tensor) -> Tensor:
    """(stages, 4, examples, metres): the hazard's logit; whether the line has left the track;
    whether the network takes that metre for seen; and the subject.
    """
    parts = []
    for batch in map(Batch.of, rows.split(_BATCH)):
        stages = []
        for proposal in network(*batch.window):
            best = torch.arange(len(batch.subject)), proposal.odds.argmax(-1)
            logits, is_off = proposal.hazard[best], has_left(proposal, batch.way)[best]
            subjects = batch.subject[:, None].expand_as(logits)
            stages.append(torch.stack([logits, is_off, proposal.unseen[best] < 0, subjects]))
        parts.append(torch.stack(stages))
    return torch.cat(parts, 2)


def _fitted_scale(logits: Tensor, is_off: Tensor) -> list[float]:
    """The factor and the shift that make these logits predict `is_off` best."""
    change = torch.zeros(2, dtype=torch.float64, device=logits.device, requires_grad=True)
    optimizer = torch.optim.LBFGS([change], max_iter=50, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimizer.zero_grad()
        scaled = logits.double() * (1 + change[0]) + change[1]
        total = binary_cross_entropy_with_logits(scaled, is_off.double(), reduction="sum")
        total = total + _CAUTION * change.square().sum()
        total.backward()
        return total

    optimizer.step(loss)
    return [1 + change[0].item(), change[1].item()]


def correct_risks(network: SceneNetwork, rows: Tensor) -> None:
    stages = network.first, network.second
    for stage, lines in zip(stages, _likeliest_lines(network, rows), strict=True):
        logits, is_off, is_seen, _ = lines
        was_on = pad(is_off[:, :-1], (1, 0)) == 0
        counts = was_on & (is_seen > 0) & (logits < _SMALL_HAZARD)
        stage.rescale_hazards(*_fitted_scale(logits[counts], is_off[counts]))


def promise_table(network: SceneNetwork, rows: Tensor) -> str:
    """For metres with a like risk: the mean predicted risk, and the share that left the track."""
    logits, is_off, is_seen, subjects = _likeliest_lines(network, rows)[-1]
    risks = 1 - (-logits).sigmoid().cumprod(-1)
    heads = "".join(f"{f'to {100 * high:g}%':>14}" for high in _RISKS[1:])
    lines = ["Risk in per cent on new runs, predicted / observed", f"{'':<13}{'trusted':>8}{heads}"]
    for subject in Subject:
        own, name = (subjects == subject) & (is_seen > 0), subject.name.lower().replace("_", " ")
        line = f"{name:<13}{(risks[own] < TRUSTED_RISK).float().mean():8.1%}"
        for low, high in pairwise(_RISKS):
            part = own & (low <= risks) & (risks < high)
            cell = f"{100 * risks[part].mean():.2f} / {100 * is_off[part].mean():.2f}"
            line += f"{cell if part.any() else '':>14}"
        lines += [line] if own.any() else []
    return "\n".join(lines)
