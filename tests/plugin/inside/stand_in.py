"""Takes the place of hsi-train: notes how it was called, and acts as `act=` says."""

import json
import os
import shutil
import signal
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
settings = dict(argument.split("=", 1) for argument in sys.argv[1:])
call = {"settings": settings, "environment": dict(os.environ), "pid": os.getpid()}
(HERE / "call.json").write_text(json.dumps(call))
for copy in Path.cwd().glob("*/*.gpkg"):
    shutil.copyfile(copy, HERE / f"labels{copy.parent.name}.gpkg")

act = settings.get("act")
if act == "talk":
    print("Warning: Só few.\nProgress: 0/0 Reading\nProgress: 1/4 Mapping", file=sys.stderr)
    print("Progress: 3/4 Mapping", file=sys.stderr)
    print("Accuracy 99%", end="")
elif act == "refuse":
    sys.exit("Error: Several fields fit.\nChoose one with label_column.")
elif act == "crash":
    raise MemoryError("no room")
elif act == "hang":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    print("Progress: 0/0 Hanging")
    time.sleep(60)
