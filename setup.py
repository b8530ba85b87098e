"""What pyproject.toml cannot say: `conf/` ships inside the package, and the kernel is optional."""

import zlib
from pathlib import Path

from setuptools import Extension, find_packages, setup

SOURCES = Path("hsi_torch/native/csrc")
# By this native/dispatch.py knows a build that is older than its sources.
DIGEST = zlib.crc32(b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]"))))

# No -march: each build names its own instruction set, and one is chosen at run time.
# No -ffast-math: the rounding bound needs IEEE arithmetic, NaN included.
kernel = Extension(
    "hsi_torch.native._kernel",
    sources=sorted(path.as_posix() for path in SOURCES.glob("*.c")),
    depends=sorted(path.as_posix() for path in SOURCES.glob("*.h")),
    define_macros=[("Py_LIMITED_API", "0x030B0000"), ("DIGEST", str(DIGEST))],
    extra_compile_args=["-O3", "-g0", "-fno-fast-math", "-fno-math-errno", "-ffp-contract=fast"],
    extra_link_args=["-pthread"],
    libraries=["m"],
    py_limited_api=True,
    optional=True,
)

setup(
    packages=[*find_packages(include=["hsi_torch*"]), "hsi_torch.conf"],
    package_dir={"hsi_torch": "hsi_torch", "hsi_torch.conf": "conf"},
    ext_modules=[kernel],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
