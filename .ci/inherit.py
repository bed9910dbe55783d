"""Let a new virtual environment see what the given Python sees, and print pip constraints that keep its numpy.

--system-site-packages alone misses the packages of a parent that is a virtual environment itself.
"""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path

QUERY = """
import importlib.metadata as m, json, site
found = {name: next(iter(m.distributions(name=name)), None) for name in ("numpy", "scipy", "h5py", "mpi4py")}
print(json.dumps([site.getsitepackages(), [f"{name}=={one.version}" for name, one in found.items() if one]]))
"""

folders, pins = json.loads(subprocess.run([sys.argv[1], "-c", QUERY], check=True, capture_output=True).stdout)
Path(sysconfig.get_path("purelib"), "parent.pth").write_text("".join(f"{folder}\n" for folder in folders))
print("\n".join(pins))
