import subprocess
import sys

from tests.support.processes import environment

# In a process of its own, where no earlier test has already loaded a kernel.
SCRIPT = """
import sys
from pathlib import Path
from numba.core.dispatcher import Dispatcher
from service.warm_up import warm_up
from service.pipeline import Pipeline
from service.sources.recordings import ReadOptions
from service.sources.recordings.feed import open_feed
from streaming.events import SignalKind

def loaded():
    modules = [m for name, m in sys.modules.items() if name.startswith("streaming")]
    kernels = [k for m in modules for k in vars(m).values() if isinstance(k, Dispatcher)]
    return {(k.py_func.__name__, str(signature)) for k in kernels for signature in k.signatures}

warm_up(SignalKind)
before = loaded()
wires = ReadOptions(SignalKind.ELECTROGRAM, ("CS78", "CS90"))
for name, options in [("mitdb/207", None), ("mitdb/217", None), ("iafdb/iaf1_afw", wires)]:
    feed = open_feed(Path(sys.argv[1], name), options)
    list(feed.run(Pipeline(feed.spec()), 0.25))
print(len(before) > 10, sorted(loaded() - before))
"""


def test_no_kernel_is_left_to_compile_at_the_bedside(data):
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT, data], capture_output=True, text=True, env=environment()
    )
    assert result.stdout.strip() == "True []", result.stderr
