"""Writes a model file: the ranker as an ONNX graph, with the step network's weights beside it."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from ...core.geometry.primitives import Array
from ...core.model.file import FORMATS, Layers
from ..files.output import replacing


class Normalization(NamedTuple):
    mean: Array
    scale: Array
    log_offset: Array | None = None  # if given, features become log(feature + offset) first

    @classmethod
    def of(cls, features: Array, log_offset: Array | None = None) -> Normalization:
        rows = features.reshape(-1, features.shape[-1])[:: 1 + len(features) // 200_000]
        rows = rows.astype(np.float32)
        rows = rows if log_offset is None else np.log(rows + log_offset)
        mean, scale = rows.mean(axis=0, dtype=float), np.maximum(rows.std(axis=0, dtype=float), 0.1)
        return cls(mean.astype(np.float32), scale.astype(np.float32), log_offset)

    def apply(self, features: Array) -> Array:
        features = features if self.log_offset is None else np.log(features + self.log_offset)
        values = np.subtract(features, self.mean, dtype=np.float32)
        values /= self.scale
        return values


def write_model(
    path: Path, preset: str, scaling: Normalization, networks: dict[str, Layers], origin: str
) -> None:
    arrays = {
        f"ranker.{name}": value for name, value in scaling._asdict().items() if value is not None
    }
    for network, layers in networks.items():
        for i, (weight, bias) in enumerate(layers):
            arrays |= {f"{network}.weight{i}": weight, f"{network}.bias{i}": bias}
    stages = [] if scaling.log_offset is None else [("Add", ["ranker.log_offset"]), ("Log", [])]
    stages += [("Sub", ["ranker.mean"]), ("Div", ["ranker.scale"])]
    for i in range(len(networks["ranker"])):
        stages += [("Gemm", [f"ranker.weight{i}", f"ranker.bias{i}"]), ("Relu", [])]
    stages.pop()
    names = ["features", *(f"value{i}" for i in range(1, len(stages))), "scores"]
    outputs = len(networks["ranker"][-1][1])
    graph = helper.make_graph(
        [
            helper.make_node(op, [names[i], *more], [names[i + 1]])
            for i, (op, more) in enumerate(stages)
        ],
        "ranker",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["n", len(scaling.mean)])],
        [helper.make_tensor_value_info("scores", TensorProto.FLOAT, ["n", outputs])],
        [numpy_helper.from_array(array.astype(np.float32), name) for name, array in arrays.items()],
    )
    # Old versions on purpose: Jetson images ship old ONNX Runtime releases.
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=7)
    metadata = {"clc_format": str(FORMATS[preset]), "clc_preset": preset, "clc_origin": origin}
    helper.set_model_props(model, metadata)
    with replacing(path) as temporary:
        temporary.write_bytes(model.SerializeToString())
