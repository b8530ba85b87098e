"""`hsi-inspect`: a cube, labels or a model, in a few lines; or a test of this machine."""

import argparse
import re
import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hsi_torch.cli.console import plain_errors, plain_warnings
from hsi_torch.core.display import narrating
from hsi_torch.errors import InputError
from hsi_torch.io.paths import without_secrets

USAGE = """
Show what a file holds, as hsi-train and hsi-predict will read it.

  hsi-inspect scene.hdr                      size, type, wavelengths, bad bands, nodata, CRS
  hsi-inspect 'LC08_*_B?.TIF' png=look.png   band files as one cube, and a quick look at it
  hsi-inspect labels.tif                     the pixels in each class; a map too
  hsi-inspect fields.gpkg image=scene.hdr    the pixels that the polygons label in that image
  hsi-inspect run/model.safetensors          the model's parts, bands and classes
  hsi-inspect --selftest                     check and time this machine's CPU and GPUs

An option is given as key=value, or as --key value.
"""
_SELFTEST_SECONDS = 50
_OPTIONS = {
    "png": "write a quick-look picture of a cube or of labels",
    "image": "the cube that the labels belong to",
    "variable": "the array of a MAT, NPZ, HDF5, NetCDF or Zarr file, if it has several",
    "nodata": "the value that means missing, in place of the file's; or zeros, or none",
    "axes": "the order of an array's axes, such as bands,rows,cols",
    "ortho": "false keeps a swath in the sensor's geometry",
    "label_zero": "class or unlabelled: what 0 is in a raster of labels",
    "label_column": "the field or column that holds the class",
    "label_layer": "the layer of a vector file, if it has several",
    "trust": "the modules whose code a model may use, such as [mynets]; without it none is run",
    "overwrite": "true replaces a picture that exists",
}


def main(argv: Sequence[str] | None = None) -> None:
    """Describe each file that is named."""
    parser = argparse.ArgumentParser(
        "hsi-inspect", description=USAGE, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument(
        "--selftest",
        action="store_true",
        help="in under a minute, check every path against the CPU's labels; for a bug report",
    )
    for key, text in _OPTIONS.items():
        parser.add_argument(f"--{key}", help=text)
    typed = sys.argv[1:] if argv is None else argv
    options = parser.parse_intermixed_args([_as_option(argument) for argument in typed])
    if not (options.files or options.selftest):
        parser.error("give a FILE, or --selftest")
    with plain_errors(), plain_warnings():
        if options.selftest:
            if options.files or any(getattr(options, key) is not None for key in _OPTIONS):
                raise InputError("--selftest makes its own data. Give it alone.")
            _selftest()
        if options.png and len(options.files) > 1:
            raise InputError("A quick look shows one file. Put a glob of band files in quotes.")
        for number, file in enumerate(options.files):
            print("\n" * bool(number) + without_secrets(file))
            _inspect(file, options)


def _selftest() -> None:
    started = time.monotonic()

    from hsi_torch.workflows.selftest.rows import HEADING, in_a_line

    results: Counter[str] = Counter()
    try:
        from hsi_torch.workflows.selftest.machine import facts

        for key, value in facts():
            print(f"{key:11}{value}", flush=True)

        from hsi_torch.workflows.selftest.paths import check_paths

        print(f"\n{HEADING}")
        with narrating(False):
            for row in check_paths(started + _SELFTEST_SECONDS):
                print(row, flush=True)  # at once, so that a crash shows how far it got
                results[row.verdict.result] += 1
    except Exception as error:  # of a broken installation, say
        raise InputError(f"The self-test could not go on: {in_a_line(error)}") from error
    counts = ", ".join(f"{results[word]} {word.lower()}" for word in ("ok", "FAILED", "skipped"))
    print(f"\n{counts}, in {time.monotonic() - started:.0f} s.", flush=True)
    if results["FAILED"]:
        raise InputError("The self-test failed. Paste all of its output into a bug report.")


def _as_option(argument: str) -> str:
    if not re.match(r"\w+=", argument) or Path(argument).exists():
        return argument
    return f"--{argument}"


def _inspect(file: str, options: argparse.Namespace) -> None:
    from hsi_torch.io.cubes import Reading
    from hsi_torch.io.describe import describe

    ortho = {"true": True, "false": False}.get(str(options.ortho).lower(), options.ortho)
    reading = Reading.of({"nodata": options.nodata, "axes": options.axes, "ortho": ortho})
    summary = describe(
        file,
        image=options.image,
        variable=options.variable,
        column=options.label_column,
        layer=options.label_layer,
        zero=options.label_zero,
        reading=reading,
        trust=options.trust,
    )
    width = max(len(key) for key, _ in summary.facts)
    for key, value in summary.facts:
        print(f"  {key:{width}}  {value}")
    if options.png:
        out = Path(options.png).expanduser()
        summary.write_picture(out, overwrite=str(options.overwrite).lower() == "true")
        print(f"Wrote {out}")


if __name__ == "__main__":
    main()
