import pytest

from hsi_torch.core.configs import choices
from hsi_torch.models.pipeline import make_model


@pytest.fixture(
    params=[
        pytest.param(n, marks=[] if n == "gaussian" else [pytest.mark.slow])
        for n in choices("model")
    ]
)
def offered(request):
    """The name of each per-pixel model that `model=` offers."""
    if make_model(request.param).spatial:
        pytest.skip("it needs an image")
    return request.param
