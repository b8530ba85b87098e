"""`hsi-suggest`: points to label, to improve a model or to test a map."""

from pathlib import Path

from hsi_torch.cli.command import READING_KEYS, Command, typed_request
from hsi_torch.core.configs import Config
from hsi_torch.workflows.suggesting_config import FILES, checked_request

USAGE = """
Write the points whose labels would improve a map most, or a random sample to test one.

  hsi-suggest model=run image=scene.hdr labels=fields.gpkg out=next.gpkg
  hsi-train data=scene data.image=scene.hdr 'data.labels=[fields.gpkg,next.gpkg]' out=run2

  hsi-suggest map=run/map.tif purpose=validate count=200 out=check.gpkg
  hsi-evaluate map=run/map.tif labels=check.gpkg areas=true

Between the two lines, open the file in QGIS and fill in each point's class. Keep the fields whose
names start with hsi_: by them, suggested points always train, and never count as a test.
"""
_NEXT = {
    "improve": "Fill in the class of those that you can tell, and add the file to data.labels.",
    "validate": "Fill in the class of every one, and give the file to hsi-evaluate areas=true.",
}


def _suggest(config: Config) -> None:
    config = typed_request(config, FILES, "file for the points, as in out=next.gpkg")
    checked_request(config)  # at once, before torch is imported

    from hsi_torch.workflows.suggesting import suggest_as_configured

    points = suggest_as_configured(config)
    print(f"Wrote {Path(config['out']).expanduser()}: {points}.\n{_NEXT[config['purpose']]}")


main = Command("suggest", _suggest, USAGE, (*FILES, *READING_KEYS, "model_file", "out"))

if __name__ == "__main__":
    main()
