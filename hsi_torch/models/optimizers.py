"""Torch's Adam and AdamW, less the wrappers that hide their methods from the compiler.

Those import `torch._dynamo`, which takes longer than most of our fits. The steps, the settings and
the `state_dict` are torch's own.
"""

from inspect import unwrap
from typing import Any

import torch


class Adam(torch.optim.Adam):
    add_param_group = unwrap(torch.optim.Adam.add_param_group)
    zero_grad = unwrap(torch.optim.Adam.zero_grad)
    state_dict = unwrap(torch.optim.Adam.state_dict)
    load_state_dict = unwrap(torch.optim.Adam.load_state_dict)

    def step(self, closure: Any = None) -> Any:
        with torch.no_grad():
            return unwrap(torch.optim.Adam.step)(self, closure)


class AdamW(Adam, torch.optim.AdamW):
    pass
