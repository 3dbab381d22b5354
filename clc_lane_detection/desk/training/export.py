"""From a torch module to a model file, and back."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from ...core.model.file import FORMATS
from ...core.race.answer import HAZARD, ODDS, UNSEEN
from ...core.race.window import MOST_POINTS, POINT_INPUTS, SCENE_INPUTS
from ..files.output import replacing
from .network import SceneNetwork

_JUDGED_M = 12  # the first stage's answer stands if it is sure of this many metres
_WINDOW = torch.zeros(MOST_POINTS, POINT_INPUTS), torch.zeros(SCENE_INPUTS)


class _FirstStage(nn.Module):
    def __init__(self, network: SceneNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, points: Tensor, scene: Tensor) -> tuple[Tensor, ...]:
        inputs, places = self.network.read(points)
        tokens, proposal = self.network.first(inputs, places, scene, None)
        lines, kinds = proposal.for_the_car()
        hazards = lines[:, HAZARD] * lines[:, ODDS] * (1 - lines[:, UNSEEN])
        risk = hazards[:, :_JUDGED_M].sum()
        return lines, kinds, risk, torch.cat([inputs, tokens], -1), places


class _SecondStage(nn.Module):
    def __init__(self, network: SceneNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, inputs: Tensor, places: Tensor, scene: Tensor) -> tuple[Tensor, Tensor]:
        return self.network.second(inputs, places, scene, None)[1].for_the_car()


def _traced(module: nn.Module, inputs: dict[str, Tensor], outputs: list[str]) -> onnx.ModelProto:
    """The first dimension of each matrix may vary.

    The versions are old on purpose: Jetson images ship old releases of ONNX Runtime.
    """
    file, varying = io.BytesIO(), {name: {0: "n"} for name in inputs if inputs[name].ndim == 2}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # torch prefers an exporter that needs a newer version
        torch.onnx.export(
            module,
            tuple(inputs.values()),
            file,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes=varying,
            opset_version=17,
            do_constant_folding=False,  # so that the weights keep their names
            dynamo=False,
        )
    return onnx.load_from_string(file.getvalue())


def first_stage_graph(network: SceneNetwork) -> onnx.ModelProto:
    inputs = dict(zip(("points", "scene"), _WINDOW, strict=True))
    outputs = ["early_lines", "early_kinds", "risk", "inputs", "places"]
    return _traced(_FirstStage(network), inputs, outputs)


def race_graph(network: SceneNetwork) -> onnx.ModelProto:
    """Both stages. The second runs only if the first one's risk is over the input `sure_below`."""
    model, make = first_stage_graph(network), onnx.helper
    *_, inputs, places = _FirstStage(network)(*_WINDOW)
    given = {"inputs": inputs.detach(), "places": places.detach(), "scene": _WINDOW[1]}
    second = _traced(_SecondStage(network), given, ["lines", "kinds"]).graph
    second = onnx.compose.add_prefix_graph(second, "late_", rename_inputs=False)
    graph, late = model.graph, make.make_graph(second.node, "late", [], second.output)

    def values(*names: str) -> list[onnx.ValueInfoProto]:
        return [make.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None) for name in names]

    copies = [make.make_node("Identity", [f"early_{n}"], [f"sure_{n}"]) for n in ("lines", "kinds")]
    early = make.make_graph(copies, "early", [], values("sure_lines", "sure_kinds"))
    graph.node.append(make.make_node("Less", ["risk", "sure_below"], ["is_sure"]))
    graph.node.append(
        make.make_node("If", ["is_sure"], ["lines", "kinds"], then_branch=early, else_branch=late)
    )
    graph.initializer.extend(second.initializer)
    graph.input.extend(values("sure_below"))
    del graph.output[:]
    graph.output.extend(values("lines", "kinds"))
    return model


def paper_graph(ranker: nn.Module, features: int) -> onnx.ModelProto:
    return _traced(ranker, {"features": torch.ones(1, features)}, ["scores"])


def write_model(path: Path, graph: onnx.ModelProto, preset: str, origin: str) -> None:
    metadata = {"clc_format": str(FORMATS[preset]), "clc_preset": preset, "clc_origin": origin}
    onnx.helper.set_model_props(graph, metadata)
    with replacing(path) as temporary:
        temporary.write_bytes(graph.SerializeToString())


def read_network(content: bytes) -> SceneNetwork:
    """The network in a `race` model file of the newest format."""
    network, weights = SceneNetwork(), {}
    for tensor in onnx.load_from_string(content).graph.initializer:
        weights[tensor.name.partition("network.")[2]] = torch.tensor(numpy_helper.to_array(tensor))
    network.load_state_dict({name: weights[name] for name in network.state_dict()})
    return network
