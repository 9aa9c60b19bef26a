import os

import numpy as np

import symclaims as sc
from tests.support import literature

from .timing import python, show

_WRITE = """
import sys, time, symclaims as sc
if sys.argv[1] == "literature":
    from tests.support import literature
    law = literature.declare(sys.argv[2])
else:
    law = sc.laws.get(sys.argv[1])
start = time.process_time()
law.derivation().latex()
print(time.process_time() - start)
"""


def derivations():
    """Each law's derivation, in a new process. `SYMCLAIMS_RELEASED` may name a folder with release 0.1 as the peer."""
    released = os.environ.get("SYMCLAIMS_RELEASED")
    peer = min(float(python("-c", _WRITE, "gamma", cwd=released)) for _ in range(3))
    names = [*sc.laws.names(), *(f"literature {name}" for name in literature.NAMES)]
    times = {name: float(python("-c", _WRITE, *name.split())) for name in names}
    slowest, peer_name = max(times, key=times.get), "the release's gamma" if released else "gamma"
    show(f"The median of {len(times)} derivations", float(np.median(list(times.values()))), peer_name, peer, 3)
    show(f"The slowest derivation ({slowest})", times[slowest], peer_name, peer, 3)
