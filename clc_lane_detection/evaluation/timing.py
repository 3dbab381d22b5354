"""What every benchmark reports of a list of times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np


def spread(times_ms: Sequence[float]) -> dict[str, Any]:
    median, p99, most = np.percentile(times_ms, (50, 99, 100)).tolist()
    return {"median_ms": median, "p99_ms": p99, "max_ms": most}
