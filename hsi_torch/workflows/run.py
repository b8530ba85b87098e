"""A finished training run."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from omegaconf import OmegaConf

from hsi_torch.core.display import is_first_rank
from hsi_torch.evaluation import Results, SceneMaps
from hsi_torch.evaluation.metrics import Metrics, mapped_extent
from hsi_torch.evaluation.results import Raster
from hsi_torch.evaluation.unknown import unknown_cover
from hsi_torch.io.atomic import atomic_folder
from hsi_torch.io.model_file import save
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.report import write_results
from hsi_torch.workflows.map import Map
from hsi_torch.workflows.map_files import OutputPath
from hsi_torch.workflows.notices import relaying_warnings
from hsi_torch.workflows.outcome import Outcome
from hsi_torch.workflows.run_folder import LAYERS, check_folder, forget_views, raster_paths


class Run(Outcome):
    """What `train` returns.

    Attributes:
        model: The fitted model, on the CPU.
        maps: One for each scene; none for a table, or with `map=false`.
        inputs: The files of its images and labels, which none of its outputs may replace.
    """

    def __init__(
        self,
        model: Pipeline,
        maps: Sequence[Map],
        results: Results,
        inputs: Sequence[Path],
        logs: "TemporaryDirectory[str] | None" = None,
    ) -> None:
        super().__init__(results)
        self.model, self.maps = model, list(maps)
        self.inputs, self._logs = inputs, logs
        self._of_maps: Metrics = {}

    @property
    def metrics(self) -> Metrics:
        """Every figure, as `metrics.json` holds them. `mapped` and `unknown` await the maps."""
        if not self._of_maps and all(
            found.layers.computed.keys() >= {*LAYERS} for found in self.maps
        ):
            self._with_rasters([found.layers.computed for found in self.maps])
        return super().metrics | self._of_maps

    @property
    def map(self) -> Map | None:
        """The map of the scene, or of the first of several."""
        return self.maps[0] if self.maps else None

    def save(self, folder: OutputPath, *, overwrite: bool = False) -> None:
        """Write what `hsi-train` does: the model, the maps, the report, the figures and the logs.

        Of several processes that train together, only the first writes.
        """
        if not is_first_rank():
            return
        folder, mapped = Path(folder).expanduser(), [found.image for found in self.maps]
        with relaying_warnings(self._results.warnings):
            check_folder(folder, mapped, self.inputs, overwrite)
            with atomic_folder(folder, last="metrics.json") as staging:
                save(self.model, staging / "model.safetensors")
                OmegaConf.save(dict(self._results.config), staging / "config.yaml")
                if self._logs:
                    shutil.copytree(self._logs.name, staging, dirs_exist_ok=True)
                files = raster_paths(staging, mapped)
                for found, paths in zip(self.maps, files, strict=True):
                    found.layers.write(paths, overwrite=False)
                write_results(self._with_rasters(files), staging, self.metrics)
                forget_views(folder, mapped)

    def _illustrated(self) -> Results:
        with relaying_warnings(self._results.warnings):
            return self._with_rasters([found.layers.compute(*LAYERS) for found in self.maps])

    def _with_rasters(self, layers: Sequence[Mapping[str, Raster]]) -> Results:
        scenes = [
            SceneMaps(
                Path(found.image.name).name,
                found.image,
                own["class"],
                own["confidence"],
                own["novelty"],
                found.layers.extent(),
            )
            for found, own in zip(self.maps, layers, strict=True)
        ]
        results = replace(self._results, scenes=scenes or self._results.scenes)
        if scenes and not self._of_maps:
            self._of_maps = {"unknown": unknown_cover(results), **mapped_extent(results)}
        return results
