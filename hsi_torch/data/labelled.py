"""All the labelled pixels of a run, with their spectra: what is split, fitted and tested."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import check_memory
from hsi_torch.core.pixels import as_pixels
from hsi_torch.core.profile import BandProfile
from hsi_torch.core.wording import shared_name
from hsi_torch.data.imagery import imagery_of
from hsi_torch.data.overlaps import join_scenes
from hsi_torch.data.sites import Sites
from hsi_torch.data.splits import Split
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import Cube
from hsi_torch.io.cubes.cached import CachedCube
from hsi_torch.io.cubes.matching import bands_of, with_bands
from hsi_torch.io.cubes.scale import Scale, rescaled
from hsi_torch.io.labels import Labels
from hsi_torch.io.tables import Table
from hsi_torch.samples.imagery import Imagery
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.scene import Scene
from hsi_torch.samples.screening import complete_pixels, present_bands

_SCALE_PIXELS = 1000
_SCALE_RATIO = 50  # more than that of bright land to water


@dataclass(frozen=True, eq=False)
class LabelledData:
    """Labelled pixels of some scenes, or the rows of tables.

    Attributes:
        x: Spectra as stored, `(N, B)`, with NaN for nodata and throughout bad bands.
        sites: Their codes, regions and positions.
        reserved: Which of them the user set aside as a fixed test set, `(N,)`.
        cubes: The scenes, by their numbers in `sites.positions`; none for tables.
        paths: The files of the images and their labels.
    """

    name: str
    x: np.ndarray
    sites: Sites
    reserved: np.ndarray
    legend: Legend
    profile: BandProfile
    cubes: Sequence[Cube] = ()
    paths: Sequence[Path] = ()

    @classmethod
    def from_scenes(
        cls, cubes: Sequence[Cube], labels: Sequence[Labels], test: Sequence[Labels] = ()
    ) -> "LabelledData":
        """Read the spectra under each cube's labels, which already share their classes."""
        cubes = [cubes[0], *(with_bands(cube, bands_of(cubes[0])) for cube in cubes[1:])]
        _check_alike(cubes)
        cubes = [_on_first_scale(cube, cubes[0]) for cube in cubes]
        cubes = [c if isinstance(c, CachedCube) else CachedCube(c, len(cubes)) for c in cubes]
        sites = join_scenes(labels, [cube.grid for cube in cubes])
        trainable = len(sites)
        if test:
            sites = Sites.join([sites, _unseen(Sites.from_labels(*test), sites)])
        first = cubes[0]
        check_memory(
            20 * len(sites) * first.shape[2],
            f"{len(sites):,} labelled pixels of {first.shape[2]} bands",
            "Label a part of the scene.",
        )
        assert sites.positions is not None
        number, rows, cols = sites.positions.T
        dtype = np.result_type(np.float32, *(cube.dtype for cube in cubes))
        x = np.empty((len(sites), first.shape[2]), dtype)
        for n, cube in enumerate(cubes):
            x[number == n] = cube.read_float(rows[number == n], cols[number == n])
            x[:, ~cube.good_bands] = np.nan
        _check_scales(cubes, [x[number == n][:_SCALE_PIXELS] for n in range(len(cubes))])
        profile = BandProfile.declared_by(first)
        name = first.name if len(cubes) == 1 else f"{len(cubes)} scenes"
        if len(cubes) > 1 and first.paths and (shared := shared_name([c.name for c in cubes])):
            name = f"{shared}, {name}"
        reserved = np.arange(len(sites)) >= trainable
        return cls(name, x, sites, reserved, labels[0].legend, profile, cubes)

    @classmethod
    def from_tables(cls, name: str, train: Table, test: Table | None = None) -> "LabelledData":
        """Join tables that already share their classes."""
        tables = [train] if test is None else [train, test]
        if len({table.x.shape[1] for table in tables}) > 1:
            raise InputError(
                f"The training table has {train.x.shape[1]} bands, and the test table "
                f"{tables[1].x.shape[1]}."
            )
        x = np.concatenate([table.x for table in tables])
        x = x.astype(np.result_type(np.float32, x.dtype), copy=False)
        sites = Sites.from_codes(np.concatenate([table.y for table in tables]))
        reserved = np.arange(len(x)) >= len(train.x)
        profile = BandProfile.declared_by(train)
        return cls(name, x, sites, reserved, train.legend, profile)

    def screened(self, bands: Tensor | None = None) -> "LabelledData":
        """Leave out the pixels that lack one of `bands`; by default, of those that most have."""
        everything = self.sample(np.arange(len(self.x)))
        bands = present_bands(everything) if bands is None else bands.cpu()
        complete_pixels(everything, bands)  # for its warning, which names any class that is lost
        x = np.where(bands.numpy(), self.x, np.nan)
        kept = np.flatnonzero(np.isfinite(x[:, bands.numpy()]).all(1))
        return replace(self, x=x[kept], sites=self.sites.select(kept), reserved=self.reserved[kept])

    def split(self, rule: Split, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the training and test pixels of each trial. A fixed test set overrides `rule`."""
        if self.reserved.any():
            return [(np.flatnonzero(~self.reserved), np.flatnonzero(self.reserved))]
        return rule(self.sites, seed, self.legend)

    def weighted(self, train: np.ndarray) -> np.ndarray:
        """Return some training pixels, with each suggested point as often as it counts."""
        return np.repeat(train, self.sites.select(train).copies())

    def sample(self, pixels: np.ndarray, device: torch.device | str = "cpu") -> Sample:
        """Return some of the pixels, by number, in the form that models are fitted on."""
        chosen = self.sites.select(pixels)
        x = as_pixels(self.x[pixels]).to(device)
        sample = Sample.of(x, chosen.codes, legend=self.legend, profile=self.profile)
        if chosen.positions is None:
            return sample
        if x.device not in self._imagery:
            self._imagery[x.device] = imagery_of(self.cubes, x.device)
        scene = Scene(self._imagery[x.device], torch.tensor(chosen.positions))
        groups = torch.as_tensor(chosen.regions, device=device)
        return replace(sample, groups=groups, scene=scene)

    @cached_property
    def _imagery(self) -> dict[torch.device, Imagery]:
        """On each device. All the fits of a run share it, and so one encoder."""
        return {}


def _check_alike(cubes: Sequence[Cube]) -> None:
    first = cubes[0]
    for cube in cubes[1:]:
        if cube.shape[2] != first.shape[2]:
            raise InputError(
                f"{first.name} has {first.shape[2]} bands and {cube.name} has {cube.shape[2]}. "
                "Scenes that train one model need the same bands."
            )
        used = first.good_bands & cube.good_bands
        ours, theirs = first.wavelengths, cube.wavelengths
        if not (
            ours is None or theirs is None or np.allclose(ours[used], theirs[used], 0.01, 0, True)
        ):
            warn(f"{first.name} and {cube.name} differ in their wavelengths, yet train one model.")
        declaring = [each for each in (first, cube) if Scale.declared(each, len(used))]
        if len(declaring) == 1:
            one, other = (first, cube) if first in declaring else (cube, first)
            what = "offset" if one.gain is None else "gain"
            warn(
                f"{one.name} declares {'a' if what == 'gain' else 'an'} {what} of "
                f"{getattr(one, what)[0]:g}, and {other.name} none. Pixels are used as stored, "
                "so scenes that train one model need the same scale."
            )


def _on_first_scale(cube: Cube, first: Cube) -> Cube:
    own, wanted = (Scale.declared(each, first.shape[2]) for each in (cube, first))
    if not (own and wanted and own.differs(wanted)[first.good_bands & cube.good_bands].any()):
        return cube
    warn(f"{first.name} and {cube.name} differ in their gain or offset. The second was converted.")
    return rescaled(cube, own, wanted)


def _check_scales(cubes: Sequence[Cube], spectra: Sequence[np.ndarray]) -> None:
    levels = sorted(
        (float(np.median(np.abs(values))), cube.name)
        for cube, x in zip(cubes, spectra, strict=True)
        if len(values := x[np.isfinite(x)])
    )
    if levels and levels[-1][0] > _SCALE_RATIO * levels[0][0]:
        (low, dim), (high, bright) = levels[0], levels[-1]
        warn(
            f"Labelled pixels are about {low:.3g} in {dim}, and {high:.3g} in {bright}. "
            "Pixels are used as stored, so scenes that train one model need the same scale."
        )


def _unseen(test: Sites, train: Sites) -> Sites:
    """Return the test pixels that are not also training pixels, in regions of their own."""
    test = test.select(test.fair())
    shared = test.near(train, 0)
    if shared.all():
        raise InputError("Every test pixel is also a training pixel. Give other data.test_labels.")
    if shared.any():
        warn(f"{shared.sum():,} test pixels are also training pixels, and are not tested.")
    return replace(test, regions=test.regions + train.regions.max() + 1).select(~shared)
