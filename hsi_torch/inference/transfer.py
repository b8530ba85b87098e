"""Sending tiles to the device while it computes."""

import numpy as np
import torch
from torch import Tensor

from hsi_torch.core.pixels import as_pixels


class Transfer:
    """Is made in the thread that computes, and may be called from another."""

    def __init__(self, device: torch.device) -> None:
        self.device = device
        if device.type == "cuda":
            self.copy_stream = torch.cuda.Stream(device)
            self.compute_stream = torch.cuda.current_stream(device)

    def __call__(self, array: np.ndarray) -> Tensor:
        tensor = as_pixels(array)
        if self.device.type != "cuda":
            return tensor.to(self.device)
        # The current device is a thread's own, and pinning would otherwise start up GPU 0.
        with torch.cuda.device(self.device), torch.cuda.stream(self.copy_stream):
            pinned = torch.empty_like(tensor, pin_memory=True).copy_(tensor)
            tensor = pinned.to(self.device, non_blocking=True)
        # Only this thread waits. The allocator must also know which stream will use the memory.
        self.copy_stream.synchronize()
        tensor.record_stream(self.compute_stream)
        return tensor
