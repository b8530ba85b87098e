"""Every model that `model=` offers keeps the contract, with its default settings."""

import pytest

from hsi_torch.core.configs import choices
from hsi_torch.models.pipeline import make_model
from tests.contract import ClassifierContract


class TestOfferedModels(ClassifierContract):
    @pytest.fixture(scope="class", params=list(choices("model")))
    @classmethod
    def unfitted(cls, request):
        return make_model(request.param)
