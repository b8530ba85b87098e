import torch

from hsi_torch.samples.thinning import thin


def test_thinning_takes_only_from_large_classes():
    index = torch.arange(3).repeat_interleave(torch.tensor([100, 4, 50]))
    assert index[thin(index, 44, 0)].bincount().tolist() == [20, 4, 20]
    assert index[thin(index, 2, 0)].bincount().tolist() == [2, 2, 2]
    assert len(thin(index, 44, 0).unique()) == 44
