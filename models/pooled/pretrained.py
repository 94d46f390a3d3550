"""The shared network's weights, which `python -m pretraining` makes."""

from __future__ import annotations

import os
from pathlib import Path

import safetensors.numpy
from safetensors import SafetensorError

from ..base import ModelError
from ..weights import SavedWeights
from .network import SharedNetwork

SHIPPED = Path(__file__).with_name("pretrained.safetensors")
VARIABLE = "TAXIDUCK_WEIGHTS"
"""Names a file to use in place of the shipped one."""


def pretrained_network() -> SharedNetwork:
    path, network = Path(os.environ.get(VARIABLE) or SHIPPED), SharedNetwork()
    try:
        SavedWeights(safetensors.numpy.load_file(path)).load_into(network)
    except (OSError, SafetensorError, ModelError) as error:
        remedy = "Install taxiduck again" if path == SHIPPED else f"Correct or unset {VARIABLE}"
        raise ModelError(f"{path} does not hold pretrained weights ({error}). {remedy}") from None
    return network.eval()
