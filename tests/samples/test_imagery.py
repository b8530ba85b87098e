"""The tile cache and the scene sample."""

import pickle

import numpy as np
import pytest
import torch

from hsi_torch.samples.imagery import Imagery
from hsi_torch.samples.scene import Scene


class Ramp:
    """An image of any size whose two bands are row and column. It counts what is read of it."""

    def __init__(self, size, data=np.s_[:, :]):
        self.size, self.data, self.pixels = size, data, 0

    def read(self, rows, cols):
        down, across = (torch.arange(span.start, span.stop) for span in (rows, cols))
        x = torch.stack(torch.meshgrid(down, across, indexing="ij"), -1).float()
        self.pixels += len(down) * len(across)
        tall, wide = (torch.tensor(range(n)[s]) for n, s in zip(self.size, self.data, strict=True))
        return x.where(
            (torch.isin(down, tall)[:, None] & torch.isin(across, wide))[..., None], np.nan
        )


def blurred(x):
    return torch.nn.functional.avg_pool2d(x.square().movedim(-1, 0), 5, 1, 2).movedim(0, -1)


@pytest.mark.parametrize("memory_mb", [0, 0.3, 100])
def test_any_window_is_that_of_the_whole_image_and_the_cache_keeps_its_bound(memory_mb):
    source = Ramp((400, 500))
    whole = blurred(source.read(slice(0, 400), slice(0, 500)))
    imagery = Imagery([source], 2, memory_mb).after(blurred, halo=2)
    for ends in np.sort(np.random.default_rng(0).integers(0, [[400], [500]], (30, 2, 2))).tolist():
        window = tuple(slice(start, stop + 1) for start, stop in ends)
        assert torch.equal(imagery.images[0].read(*window), whole[window])
        assert (
            sum(t.untyped_storage().nbytes() for t in imagery.cache._kept.values())
            <= memory_mb * 2**20
        )
    source.pixels = 0
    imagery.images[0].read(*window)
    assert source.pixels == 0 or memory_mb < 100


def test_scattered_pixels_of_a_huge_image_cost_little_and_only_once():
    source = Ramp((20_000, 20_000))
    at = torch.tensor([[0, 10, 10], [0, 120, 120], [0, 15_000, 300], [0, 15_001, 302]])
    scene = Scene(Imagery([source], 200).after(lambda x: x + 1, halo=2), at)
    assert [scene.gather().tolist() for _ in range(2)] == 2 * [(at[:, 1:] + 1).tolist()]
    assert source.pixels == 2 * 5 * 5 + 6 * 7


def test_a_step_with_a_stride_gets_windows_that_start_on_it():
    def corner(x):
        return (x[:1, :1] % 8).expand_as(x)

    imagery = Imagery([Ramp((900, 900))], 2).after(corner, halo=3, stride=8)
    assert not imagery.images[0].read(slice(13, 300), slice(77, 90)).any()


def test_the_sample_finds_data_that_its_lattice_misses():
    imagery = Imagery([Ramp((3000, 3000), np.s_[:40, 2900:])], 2)
    assert len(imagery.with_bands(torch.arange(2)).pixels(10_000)) == 40 * 100


def test_a_copy_starts_empty():
    imagery = Imagery([Ramp((50, 50))], 2)
    imagery.once("unpicklable", lambda: lambda: 0)
    assert pickle.loads(pickle.dumps(imagery)).once("unpicklable", int) == 0
