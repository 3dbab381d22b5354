"""A model file, run by ONNX Runtime. docs/training.md describes its format."""

from __future__ import annotations

import functools
import os
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.dependencies import install_advice
from ..geometry.primitives import Array

FORMATS = {"race": 4, "paper": 1}  # the newest; every older one is read too
SHIPPED = Path(__file__).parents[2] / "models"
_MAX_BYTES = 64 << 20


class Model:
    """It pickles as the file's content."""

    def __init__(self, content: bytes) -> None:
        self.content, self._session = content, _start_session(content)
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map

    @property
    def format(self) -> int:
        return int(self.metadata["clc_format"])

    def run(self, outputs: list[str], inputs: dict[str, Array]) -> list[Array]:
        return self._session.run(outputs, inputs)

    def check(self, sample: dict[str, Array], output: str, shape: tuple[int, ...]) -> None:
        """Raise ValueError unless the network answers these inputs with numbers of this shape."""
        try:
            answer = self.run([output], sample)[0]
        except Exception as error:  # onnxruntime's errors share no narrower class
            raise ValueError("the model's network does not have its preset's shape") from error
        if answer.shape != shape:
            raise ValueError("the model's network does not have its preset's shape")
        if not np.isfinite(answer).all():
            raise ValueError("the model has weights that are not finite")

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Model, (self.content,)


@functools.lru_cache(maxsize=4)  # it takes longer than a map may, and detectors can share it
def _start_session(content: bytes) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # it is read on import
    try:
        import onnxruntime
    except ImportError as error:
        raise ImportError(
            f"onnxruntime cannot be imported ({error}): {install_advice()}"
        ) from error
    options = onnxruntime.SessionOptions()
    # With no count, ONNX Runtime pins a thread to every core, which fails in a restricted CPU set.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # its errors reach the user as our own messages
    try:
        return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    except Exception as error:  # its errors share no narrower class
        raise ValueError("is cut off or is not an ONNX file") from error


def _check(model: Model, preset: str) -> None:
    metadata = model.metadata
    if "clc_format" not in metadata:
        raise ValueError("was not written by `clc train`")
    if metadata.get("clc_preset") != preset:
        raise ValueError(f"is for preset {metadata.get('clc_preset')}, not {preset}")
    if metadata["clc_format"] not in map(str, range(1, FORMATS[preset] + 1)):
        raise ValueError(
            f"has format {metadata['clc_format']}, and this release reads up to format "
            f"{FORMATS[preset]}: upgrade clc_lane_detection"
        )


def load_model(path: str, preset: str) -> Model:
    """The model at `path`, or the shipped one if that is empty."""
    file = Path(path).expanduser() if path else SHIPPED / f"{preset}.onnx"
    try:
        if file.stat().st_size > _MAX_BYTES:
            raise OSError(0, f"it is larger than {_MAX_BYTES >> 20} MB")
        _check(model := Model(file.read_bytes()), preset)
    except OSError as error:
        raise ValueError(f"cannot read the model {file}: {error.strerror}") from error
    except ValueError as error:
        raise ValueError(f"the model {file} {error}") from error
    return model
