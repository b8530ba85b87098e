"""Every model that `model=` offers keeps the contract, with its default settings.

`cnn` takes no table. Its part of the contract is in `networks/test_cnn.py`.
"""

import pytest

from hsi_torch.core.configs import choices
from hsi_torch.models.pipeline import make_model
from tests.contract import ClassifierContract


class TestOfferedModels(ClassifierContract):
    @pytest.fixture(scope="class", params=sorted(set(choices("model")) - {"cnn"}))
    @classmethod
    def unfitted(cls, request):
        return make_model(request.param)
