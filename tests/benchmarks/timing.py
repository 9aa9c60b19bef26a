import subprocess
import sys
import time
import tracemalloc


def best(work, repeats=3):
    """The shortest of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def cost(work):
    """The seconds, and the peak allocation in MB."""
    seconds = best(work, 2)[0]
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return seconds, peak


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True, **options).stdout


def show(job, own, peer_name, peer, target, unit="s"):
    """`target` is the largest allowed ratio of ours to the peer's, or None."""
    ratio = f"{peer / own:.1f} times faster" if own < peer and unit == "s" else f"{own / peer:.2f} times"
    verdict = "" if target is None else " [met]" if own / peer <= target else f" [MISSED: at most {target:g} times]"
    print(f"{job}: {own:.4g} {unit}; {peer_name}: {peer:.4g} {unit}; {ratio}{verdict}", flush=True)
