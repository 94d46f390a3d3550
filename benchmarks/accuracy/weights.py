"""Pretrained weights that never saw a city, for the claims about new cities."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from benchmarks.accuracy.cache import fingerprint
from benchmarks.accuracy.cases import City
from benchmarks.measure import SCRATCH, run
from taxiduck.models.pooled.pretrained import SHIPPED, VARIABLE


@contextmanager
def weights_without(city: City, data: Path) -> Iterator[None]:
    """They take the place of the shipped weights meanwhile. They are made again when the shipped ones change."""
    variables = {}
    if city != "hangzhou":  # which is in no pretraining
        path = SCRATCH / "pretraining" / f"without-{city}-{fingerprint([SHIPPED])[:8]}.safetensors"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            run(sys.executable, "-m", "pretraining", data, "--without", city, "--output", path)
        variables[VARIABLE] = str(path)
    with patch.dict(os.environ, variables):
        yield
