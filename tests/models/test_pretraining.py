"""The script that makes the shipped weights, and what it kept from them."""

import json
from datetime import datetime

import numpy as np
import safetensors
import torch

from benchmarks.accuracy.cases import CASES, NEW_CITIES
from pretraining.__main__ import pretrain
from pretraining.examples import Examples, draw_examples
from pretraining.synthetic_cities import synthetic_city
from taxiduck.models.nn.devices import CPU, reproducible
from taxiduck.models.pooled.count_rnn import loss
from taxiduck.models.pooled.network import SharedNetwork
from taxiduck.models.pooled.pretrained import SHIPPED, pretrained_network


def test_the_shipped_weights_saw_no_test_period():
    with safetensors.safe_open(SHIPPED, "numpy") as weights:
        left_out = json.loads(weights.metadata()["left_out"])
    assert "hangzhou" not in left_out  # it is in no source
    for case in (case for case in (*CASES, *NEW_CITIES) if case.city != "hangzhou"):
        periods = [[*map(datetime.fromisoformat, period)] for period in left_out[case.city]]
        assert any(start <= case.test_period[0] and case.test_period[1] <= stop for start, stop in periods), case.name


def test_a_few_steps_learn_something_and_the_shipped_weights_know_more():
    random = np.random.default_rng(7)
    with reproducible(0, 1, CPU):
        drawn = [draw_examples(synthetic_city(random), random) for _ in range(6)]
        examples = Examples.joined([*filter(None, drawn[:3])])
        unseen = Examples.joined([*filter(None, drawn[3:])])
        networks = SharedNetwork().eval(), pretrain(examples, steps=40), pretrained_network()
        with torch.no_grad():
            unseen = unseen.take(torch.arange(len(unseen.actuals)))
            untrained, brief, shipped = (float(loss(network, *unseen, "float32")) for network in networks)
    assert untrained > brief > shipped
