"""`hsi-evaluate`: a map or a model against labels."""

from collections.abc import Sequence
from pathlib import Path

from hsi_torch.cli.command import READING_KEYS, Command, typed_request
from hsi_torch.core.configs import Config
from hsi_torch.workflows.evaluation_config import FILES, check_request

USAGE = """
Score a class map from any tool, or a model that hsi-train made, against labels.

  hsi-evaluate map=map.tif labels=truth.tif out=check
  hsi-evaluate map=ours.tif compare=theirs.tif labels=truth.gpkg     is either better?
  hsi-evaluate map=map.tif labels=points.gpkg areas=true             areas, with intervals
  hsi-evaluate model=run image=scene.hdr labels=truth.gpkg
  hsi-evaluate model=run table=test.csv

The labels must not be those that were trained on. Classes are matched by code, or by name if the
labels give only names. Labelled pixels that the map leaves unclassified count as errors.
"""


def _evaluate(config: Config) -> None:
    config = typed_request(config, FILES, "folder for the report, as in out=check")
    check_request(config)  # at once, before torch is imported

    from hsi_torch.workflows.evaluating import evaluate_as_configured

    print(evaluate_as_configured(config))
    print(f"Report: {Path(config['out']).expanduser() / 'report.html'}")


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    Command("evaluate", _evaluate, USAGE, (*FILES, *READING_KEYS, "model_file", "out"))(argv)


if __name__ == "__main__":
    main()
