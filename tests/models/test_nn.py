"""What the networks share: the choice of device, the training loop and the output distributions."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from torch import distributions

from taxiduck.models.base import ModelError
from taxiduck.models.nn import devices, negative_binomial
from taxiduck.models.nn.mixture import Mixture
from taxiduck.models.nn.training import TrainingSettings, train


@pytest.fixture
def gpu(monkeypatch):
    """Installs a mock card: absent, too old for this build of torch, or working."""

    def install(state):
        def ones(*size, device):
            if state == "too old":
                raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nSee more.")
            return torch.zeros(*size)

        monkeypatch.setattr(torch.cuda, "is_available", lambda: state != "absent")
        monkeypatch.setattr(torch, "ones", ones)
        devices._gpu_problem.cache_clear()

    yield install
    devices._gpu_problem.cache_clear()


@pytest.mark.parametrize(("state", "expected"), [("absent", "cpu"), ("too old", "cpu"), ("working", "cuda")])
def test_auto_takes_the_gpu_only_if_it_runs_a_kernel(gpu, state, expected):
    gpu(state)
    assert devices.training_device("auto").type == devices.inference_device("cuda").type == expected
    assert devices.training_device("cpu").type == devices.inference_device("cpu").type == "cpu"


@pytest.mark.parametrize(("state", "reason"), [("absent", "finds no GPU"), ("too old", "this GPU .*no kernel image")])
def test_asking_for_a_gpu_that_cannot_run_is_an_error(gpu, state, reason):
    gpu(state)
    with pytest.raises(ModelError, match=f"{reason}.*--set device=cpu"):
        devices.training_device("cuda")


def test_training_stops_early_and_keeps_the_best_weights():
    losses, seen, steps = iter([3.0, 1.0, 2.0, 2.0, 0.0]), [], []

    def validation_loss(network):
        seen.append(network.bias.item())
        return torch.tensor(next(losses))

    chosen = TrainingSettings(steps=100, check_every=2, patience=2)
    best, _ = train(
        torch.nn.Linear(1, 1), lambda net: net.bias.sum(), validation_loss, chosen, lambda n, _: steps.append(n)
    )
    assert steps == list(range(1, 9))
    assert best.bias.item() == seen[1] != seen[-1]


def test_divergence_is_an_error_and_not_a_model():
    def broken(network):
        return network.bias.sum() * torch.nan

    with pytest.raises(ModelError, match="diverged"):
        train(torch.nn.Linear(1, 1), broken, broken, TrainingSettings(steps=2), lambda *_: None)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(mean=st.floats(0.001, 300), shape=st.floats(0.2, 1000))
def test_the_negative_binomial_agrees_with_scipy_and_with_summing_it_up(mean, shape):
    counts = torch.arange(20_000, dtype=torch.float64)
    ours = negative_binomial.log_likelihood(counts, *torch.tensor([mean, shape], dtype=torch.float64)).numpy()
    np.testing.assert_allclose(ours, stats.nbinom.logpmf(counts, shape, shape / (shape + mean)), rtol=1e-6, atol=1e-6)
    summary = negative_binomial.summarise(np.array([mean]), np.array([shape]))
    # Where the mean equals the shape, the cdf reaches one half exactly, and rounding may tip either way.
    low, high = (np.searchsorted(np.exp(ours).cumsum(), np.array([0.1, 0.5, 0.9]) + slack) for slack in (-1e-9, 1e-9))
    found = np.concatenate([summary.p10, summary.median, summary.p90])
    assert ((low <= found) & (found <= high)).all()


def random_mixture(dimensions):
    random = torch.Generator().manual_seed(dimensions)
    logits, log_sigmas = torch.randn(2, 6, 4, generator=random)
    means = 8 + 6 * torch.randn(6, 4, dimensions, generator=random)
    kernels = distributions.Independent(distributions.Normal(means, log_sigmas.exp()[..., None]), 1)
    peer = distributions.MixtureSameFamily(distributions.Categorical(logits=logits), kernels)
    return Mixture.of(logits, means, log_sigmas), peer


@pytest.mark.parametrize("dimensions", [1, 5, 6500])
def test_likelihood_and_moments_agree_with_torch(dimensions):
    mixture, peer = random_mixture(dimensions)
    values = mixture.means[:, 1] + 0.7
    torch.testing.assert_close(mixture.log_likelihood(values), peer.log_prob(values), rtol=1e-4, atol=1e-3)
    torch.testing.assert_close(mixture.mean(), peer.mean)
    torch.testing.assert_close(mixture.variance(), peer.variance)


def test_quantiles_and_dispersion_agree_with_brute_force():
    mixture, peer = random_mixture(1)
    kernels = distributions.Normal(mixture.means[..., 0], mixture.sigmas[..., 0])
    cdf = distributions.MixtureSameFamily(peer.mixture_distribution, kernels).cdf(torch.arange(99.0)[:, None] + 0.5)
    summary = mixture.summary()
    for probability, found in ((0.1, summary.p10), (0.5, summary.median), (0.9, summary.p90)):
        assert found[:, 0].tolist() == (cdf < probability).sum(0).tolist()
    variance = summary.mean + summary.dispersion * summary.mean**2
    np.testing.assert_allclose(variance, peer.variance.maximum(peer.mean), rtol=0.01)


def test_pooling_keeps_the_mean_and_the_variance():
    mixture, peer = random_mixture(5)
    torch.testing.assert_close(mixture.pooled().mean(), peer.mean.mean(0))
    torch.testing.assert_close(mixture.pooled().variance(), peer.variance.mean(0) + peer.mean.var(0, correction=0))
