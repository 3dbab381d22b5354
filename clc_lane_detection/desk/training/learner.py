"""The `race` network with its optimisers: one step of learning, and the checkpoint."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor

from ..files.output import replacing
from .examples import ROW_SIZE
from .loss import Batch, doubt_about, losses
from .network import SceneNetwork
from .stream import SIZES

_WARMING_STEPS = 150  # the rate rises for these,
_COOLING = 0.7  # and falls to zero in this last share of the training
_FIRST_STAGE_WEIGHT = 0.5
_LONGEST_GRADIENT = 2.0


class Learner:
    def __init__(
        self, network: SceneNetwork, rate: float, count: int, device: torch.device
    ) -> None:
        self.network, self._rate = network.to(device), rate
        self.batch = torch.zeros(len(SIZES), count, ROW_SIZE, dtype=torch.half, device=device)
        self.steps = 0
        self.done = 0.0  # from 0 to 1
        self.mean_losses = torch.zeros(5, device=device)  # of the second stage, in the last steps
        self.doubt = torch.zeros(len(SIZES), count, device=device)  # about each row of the batch
        weights = dict(network.named_parameters())
        matrices = [name for name in weights if ".blocks." in name and weights[name].ndim == 2]
        muon = torch.optim.Muon(
            [weights.pop(name) for name in matrices],
            weight_decay=0.03,
            adjust_lr_fn="match_rms_adamw",
        )
        adam = torch.optim.AdamW(weights.values(), betas=(0.9, 0.98), weight_decay=0.0, fused=True)
        self._optimizers = muon, adam
        self._losses: Callable[..., Tensor] = losses
        self._find_gradients: Callable[[], None] = self._backpropagate

    def _backpropagate(self) -> None:
        self.network.zero_grad()
        for rows, size, doubt in zip(self.batch, SIZES, self.doubt, strict=True):
            batch = Batch.of(rows, size)
            with torch.autocast("cuda", torch.bfloat16, rows.is_cuda, cache_enabled=False):
                proposals = self.network(*batch.window)
            early, late = (self._losses(proposal, batch) / len(SIZES) for proposal in proposals)
            (_FIRST_STAGE_WEIGHT * early + late).sum().backward()
            doubt.copy_(doubt_about(proposals[-1]))
            self.mean_losses += 0.02 * (late.detach() - self.mean_losses / len(SIZES))
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), _LONGEST_GRADIENT)

    def compile_for_gpu(self) -> None:
        """This takes a minute or two. A step is then one call, and several times as fast."""
        torch.set_float32_matmul_precision("high")
        for block in (*self.network.first.blocks, *self.network.second.blocks):
            block.compile(dynamic=False)
        self._losses = torch.compile(losses, dynamic=False)
        graph, stream = torch.cuda.CUDAGraph(), torch.cuda.Stream()
        torch.cuda.synchronize()
        with warnings.catch_warnings(), torch.cuda.stream(stream):
            warnings.simplefilter("ignore")  # the compiler's remarks on its own choices
            for _ in range(2):
                self._backpropagate()
        self.network.zero_grad()
        with torch.cuda.graph(graph, stream=stream, capture_error_mode="thread_local"):
            self._backpropagate()
        self._find_gradients = graph.replay

    def step(self) -> None:
        """Learn from `batch`."""
        self._find_gradients()
        self.steps += 1
        pace = min(self.steps / _WARMING_STEPS, (1.0 - self.done) / _COOLING + 0.002, 1.0)
        for optimizer in self._optimizers:
            optimizer.param_groups[0]["lr"] = self._rate * pace
            optimizer.step()

    def save(self, file: Path) -> None:
        states = [part.state_dict() for part in (self.network, *self._optimizers)]
        with replacing(file) as temporary:
            torch.save([self.steps, self.done, *states], temporary)

    def load(self, file: Path) -> None:
        self.steps, self.done, *states = torch.load(file, self.batch.device)
        self.network.load_state_dict(states[0])
        for optimizer, state in zip(self._optimizers, states[1:], strict=True):
            optimizer.load_state_dict(state)
