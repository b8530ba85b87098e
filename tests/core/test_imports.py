"""What starts quickly must leave every library whole."""

import builtins
import gc
import subprocess
import sys

import pytest

from hsi_torch.core.imports import quick_imports

TRAIN_THEN_USE = """
import sys
import numpy as np, torch
import hsi_torch as hsi
from hsi_torch.core.imports import quick_imports
from tests.synthetic import scene

def loaded():
    return {"torch._dynamo", "scipy.signal", "pandas", "geopandas"} & sys.modules.keys()

with quick_imports():
    hidden = torch.compiler.disable(lambda: torch.compiler.is_dynamo_compiling())
assert not hidden()
hsi.fit_scene("auto", *scene())
assert not loaded(), loaded()
hsi.train(*scene(), out=sys.argv[1]).map.polygons(sys.argv[1] + "/map.gpkg")
assert not loaded(), loaded()

import pyogrio, scipy.signal
assert len(pyogrio.read_dataframe(sys.argv[1] + "/map.gpkg", layer=0).geometry)
assert len(scipy.signal.windows.hamming(3)) == 3

from lightning import Trainer
from lightning.pytorch.demos.boring_classes import BoringModel

trainer = Trainer(max_steps=1, logger=False, enable_checkpointing=False, accelerator="cpu")
trainer.fit(torch.compile(BoringModel(), backend="eager"))
assert trainer.global_step == 1
assert torch.compile(lambda x: x + hidden(), backend="eager")(torch.zeros(())) == 0
"""


@pytest.mark.slow
def test_a_run_imports_no_library_that_it_does_not_use_and_they_all_work_later(tmp_path):
    done = subprocess.run([sys.executable, "-c", TRAIN_THEN_USE, tmp_path], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_a_failed_import_leaves_python_as_it_was():
    before = builtins.__import__, gc.isenabled(), gc.get_freeze_count()
    with pytest.raises(ModuleNotFoundError), quick_imports():
        import no_such_module  # noqa: F401
    assert (builtins.__import__, gc.isenabled(), gc.get_freeze_count()) == before
