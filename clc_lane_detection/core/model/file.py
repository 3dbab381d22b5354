"""Reads the weights and metadata of a model file with no ONNX library. See docs/training.md."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..geometry.primitives import Array

FORMATS = {"race": 3, "paper": 1}  # the newest; every older one is read too
SHIPPED = Path(__file__).parents[2] / "models"
_MAX_BYTES = 64 << 20

Layers = list[tuple[Array, Array]]  # weights (inputs, outputs) and biases; ReLU in between


@dataclass(frozen=True)
class Model:
    content: bytes
    weights: dict[str, Array]
    format: int

    def layers(self, network: str) -> Layers:
        count = sum(name.startswith(f"{network}.weight") for name in self.weights)
        return [
            (self.weights[f"{network}.weight{i}"], self.weights[f"{network}.bias{i}"])
            for i in range(count)
        ]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 0x80:
        value |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
    return value | data[at] << shift, at + 1


def _fields(data: bytes, wanted: int) -> Iterator[bytes]:
    """The encoded values of field number `wanted` in a protobuf message."""
    at = 0
    while at < len(data):
        tag, start = _varint(data, at)
        if tag & 7 == 0:
            at = _varint(data, start)[1]
        elif tag & 7 == 2:
            size, start = _varint(data, start)
            at = start + size
        else:
            at = start + {1: 8, 5: 4}[tag & 7]
        if at > len(data):
            raise IndexError("cut off")
        if tag >> 3 == wanted:
            yield data[start:at]


def _parse(content: bytes) -> tuple[dict[str, str], dict[str, Array]]:
    # Field numbers from onnx.proto: ModelProto.metadata_props 14 and .graph 7;
    # GraphProto.initializer 5; TensorProto.dims 1, .name 8 and .raw_data 9.
    metadata = {
        next(_fields(entry, 1)).decode(): next(_fields(entry, 2)).decode()
        for entry in _fields(content, 14)
    }
    weights = {}
    for tensor in _fields(next(_fields(content, 7)), 5) if "clc_format" in metadata else ():
        shape = [_varint(size, 0)[0] for size in _fields(tensor, 1)]
        values = np.frombuffer(next(_fields(tensor, 9)), "<f4").reshape(shape)
        weights[next(_fields(tensor, 8)).decode()] = values.astype(np.float32)
    return metadata, weights


def load_model(path: str, preset: str) -> Model:
    """The model at `path`, or the shipped one if that is empty."""
    file = Path(path).expanduser() if path else SHIPPED / f"{preset}.onnx"
    try:
        if file.stat().st_size > _MAX_BYTES:
            raise OSError(0, f"it is larger than {_MAX_BYTES >> 20} MB")
        content = file.read_bytes()
        metadata, weights = _parse(content)
    except OSError as error:
        raise ValueError(f"cannot read the model {file}: {error.strerror}") from error
    except (IndexError, KeyError, StopIteration, ValueError) as error:
        raise ValueError(f"the model {file} is cut off or is not an ONNX file") from error
    if "clc_format" not in metadata:
        raise ValueError(f"the model {file} was not written by `clc train`")
    if metadata.get("clc_preset") != preset:
        raise ValueError(
            f"the model {file} is for preset {metadata.get('clc_preset')}, not {preset}"
        )
    if metadata["clc_format"] not in map(str, range(1, FORMATS[preset] + 1)):
        raise ValueError(
            f"the model {file} has format {metadata['clc_format']}, and this release reads "
            f"up to format {FORMATS[preset]}: upgrade clc_lane_detection"
        )
    if not all(np.isfinite(values).all() for values in weights.values()):
        raise ValueError(f"the model {file} has weights that are not finite")
    return Model(content, weights, int(metadata["clc_format"]))
