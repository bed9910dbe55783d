"""Let a new virtual environment see what the given Python sees, and print pip constraints that keep its numpy.

--system-site-packages alone misses the packages of a parent that is a virtual environment itself.
"""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path

QUERY = """
import importlib.metadata as m, importlib.util as u, json, site
names = [name for name in ("numpy", "scipy", "h5py", "mpi4py") if u.find_spec(name)]
print(json.dumps([site.getsitepackages(), [f"{name}=={m.version(name)}" for name in names]]))
"""

folders, pins = json.loads(subprocess.run([sys.argv[1], "-c", QUERY], check=True, capture_output=True).stdout)
Path(sysconfig.get_path("purelib"), "parent.pth").write_text("".join(f"{folder}\n" for folder in folders))
print("\n".join(pins))
