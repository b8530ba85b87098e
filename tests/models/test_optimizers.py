from copy import deepcopy

import pytest
import torch

from hsi_torch.models import optimizers


@pytest.mark.parametrize("fused", [False, True])
@pytest.mark.parametrize("name", ["Adam", "AdamW"])
def test_steps_and_states_are_torchs(name, fused):
    def trained(first, second):
        weight, state = torch.nn.Parameter(torch.linspace(-1, 2, 5)), None
        for home in first, second:
            optimizer = getattr(home, name)([weight], 0.1, weight_decay=0.3, fused=fused)
            if state:
                optimizer.load_state_dict(state)
            for _ in range(3):
                optimizer.zero_grad()
                optimizer.step(lambda: weight.sin().sum().backward())
            state = deepcopy(optimizer.state_dict())
        return weight

    expected = trained(torch.optim, torch.optim)
    assert torch.equal(trained(optimizers, torch.optim), expected)
    assert torch.equal(trained(torch.optim, optimizers), expected)
