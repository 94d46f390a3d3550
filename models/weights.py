"""Turning networks into the plain arrays of a saved model, and back."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

from numpy.typing import NDArray

from .base import ModelError, Weights

if TYPE_CHECKING:
    from torch import nn


class SavedWeights(dict[str, NDArray[Any]]):
    """What `restore` reads from, so that a missing or misshapen array is a ModelError, and a bug is not."""

    def __missing__(self, name: str) -> NoReturn:
        raise ModelError(f"its weights lack {name!r}")

    def shaped(self, name: str, *shape: int | None) -> NDArray[Any]:
        """The array, which must have this shape. None stands for any length."""
        found = self[name].shape
        if len(found) != len(shape) or any(want not in (None, have) for want, have in zip(shape, found, strict=True)):
            raise ModelError(f"its weight {name!r} has the shape {found}, not {shape}")
        return self[name]

    def load_into(self, network: nn.Module, prefix: str = "") -> None:
        state = network.state_dict()
        network.load_state_dict(
            {name: old.new_tensor(self.shaped(prefix + name, *old.shape)) for name, old in state.items()}
        )


def network_weights(network: nn.Module, prefix: str = "") -> Weights:
    return {prefix + name: values.cpu().contiguous().numpy() for name, values in network.state_dict().items()}
