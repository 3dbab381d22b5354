"""Trains the `race` network, while other processes drive lessons with its newest weights."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator
from pathlib import Path

import torch
from torch import Tensor
from torch.utils.data import DataLoader
from tqdm import tqdm

from ...core.model.file import FORMATS, load_model
from ..evaluation.parallel import core_count
from .examples import ROW_SIZE
from .export import race_graph, read_network, write_model
from .learner import Learner
from .memory import Memory
from .network import SceneNetwork
from .plan import Plan
from .promise import correct_risks, promise_table
from .stream import ExampleStream

_EXAMPLES = 150_000_000  # that an effort of 1 shows to a new network,
_MORE_EXAMPLES = 2_000_000  # and to one that is trained already
_RATE = 3e-3  # with the GPU's batch; a smaller batch gets a smaller rate
_MORE_RATE = 6e-4
_GPU_BATCH = 1024  # examples of each size
_CPU_BATCH = 64
_GPU_MEMORY_SHARE = 0.4  # that the examples may fill
_CPU_MEMORY = 150_000  # examples
_DRIVER_STEPS = 50  # between two copies of the weights to the cars
_SAVED_EVERY_S = 60.0
_LINES_OF_PROGRESS = 10
_TESTED_SHARE = 0.04  # the risks are corrected on this many new examples for each earlier one
_CHECKPOINT = "checkpoint.pt"


def _first_network(plan: Plan) -> SceneNetwork:
    torch.manual_seed(plan.seed)
    if plan.start is None:
        return SceneNetwork()
    model = load_model(str(plan.start), "race")
    if model.format < FORMATS["race"]:
        raise ValueError(
            f"{plan.start} has format {model.format}, which can drive but cannot be trained "
            "further. Start from the shipped model, with --from shipped"
        )
    return read_network(model.content)


def _chunks(stream: ExampleStream, has_gpu: bool) -> Iterator[list[Tensor]]:
    """Without a GPU the network is the slow part, so one core makes enough examples."""
    loader = DataLoader(
        stream,
        batch_size=None,
        num_workers=max(core_count() - 2, 1) if has_gpu else 1,
        pin_memory=has_gpu,
        multiprocessing_context="spawn",
        prefetch_factor=4,
        in_order=False,
    )
    return iter(loader)


def _new_examples(chunks: Iterator[list[Tensor]], count: float) -> Tensor:
    new = [*next(chunks)]
    while sum(map(len, new)) < count:
        new += next(chunks)
    return torch.cat(new)


def _progress_line(learner: Learner, made: int, seconds: float) -> str:
    shown = learner.steps * learner.doubt.numel()
    names = ["lines", "widths", "risk", "view", "points"]
    values = zip(names, learner.mean_losses.tolist(), strict=True)
    return (
        f"{min(learner.done, 1):.0%} after {seconds:.0f} s: {made:,} examples made, {shown:,} "
        "shown; losses of " + ", ".join(f"{name} {value:.3f}" for name, value in values)
    )


def _fit(learner: Learner, memory: Memory, driver: SceneNetwork, plan: Plan) -> None:
    steps = plan.scaled((_MORE_EXAMPLES if plan.start else _EXAMPLES) // learner.doubt.numel())
    memory.draw(learner.batch)  # the clock starts when the first examples are there
    began = saved = last = time.monotonic()
    with tqdm(total=1.0, bar_format="{l_bar}{bar}| {remaining} to go", disable=None) as bar:
        while learner.done < 1.0:
            learner.step()
            memory.note_doubt(learner.doubt)
            memory.draw(learner.batch)
            now, before = time.monotonic(), learner.done
            learner.done += (now - last) / 60 / plan.minutes if plan.minutes else 1.0 / steps
            last = now
            bar.update(min(learner.done, 1.0) - bar.n)
            if learner.steps % _DRIVER_STEPS == 0:
                driver.load_state_dict(learner.network.state_dict())
            if now > saved + _SAVED_EVERY_S:
                learner.save(plan.folder / _CHECKPOINT)
                saved = now
            if int(_LINES_OF_PROGRESS * learner.done) > int(_LINES_OF_PROGRESS * before):
                bar.clear()
                plan.report(_progress_line(learner, memory.made, now - began))


def train(plan: Plan, out: Path) -> None:
    has_gpu, checkpoint = torch.cuda.is_available(), plan.folder / _CHECKPOINT
    device = torch.device("cuda" if has_gpu else "cpu")
    count = _GPU_BATCH if has_gpu else _CPU_BATCH
    rate = (_MORE_RATE if plan.start else _RATE) * (count / _GPU_BATCH) ** 0.5
    learner = Learner(_first_network(plan), rate, count, device)
    plan.report(
        f"training on {torch.cuda.get_device_name() if has_gpu else 'the CPU, with no GPU'}"
    )
    if checkpoint.exists():
        learner.load(checkpoint)
        plan.report(f"going on from {checkpoint}, at {min(learner.done, 1):.0%}")
    driver = copy.deepcopy(learner.network).cpu().share_memory()
    chunks = _chunks(ExampleStream(driver, plan, [plan.seed, learner.steps]), has_gpu)
    kept = _CPU_MEMORY
    if has_gpu:
        learner.compile_for_gpu()
        kept = int(_GPU_MEMORY_SHARE * torch.cuda.mem_get_info()[0] / (2 * ROW_SIZE))
    memory = Memory(chunks, kept, device, repeats=plan.start is None)
    try:
        _fit(learner, memory, driver, plan)
    finally:
        learner.save(checkpoint)
    driver.load_state_dict(learner.network.state_dict())
    network, tested = copy.deepcopy(driver).to(device), _TESTED_SHARE * memory.made
    correct_risks(network, _new_examples(chunks, tested).to(device))
    table = promise_table(network, _new_examples(chunks, tested).to(device))
    write_model(out, race_graph(network.cpu()), "race", plan.origin)
    plan.report(table)
