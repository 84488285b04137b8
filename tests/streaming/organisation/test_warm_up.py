import subprocess
import sys

# In a process of its own, as other tests compile the same kernels.
SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from streaming.events import Side
from streaming.organisation.monitor import warm_up
from tests.support.organisation import drawn_af, monitor_rows, on_wires

def compiled():
    modules = [m for name, m in sys.modules.items() if name.startswith("streaming.organisation")]
    kernels = [f for m in modules for f in vars(m).values() if isinstance(f, Dispatcher)]
    return sum(len(each.signatures) for each in kernels)

warm_up()
before = compiled()
af = drawn_af(rate_hz=500.0)
for samples, sides in ((af.samples, ()), (on_wires(af).samples, (Side.RIGHT,) * 3)):
    assert monitor_rows(samples, 500.0, af.beat_times_s, sides)[0].measures["dominant_hz"]
assert compiled() == before > 0
"""


def test_nothing_is_left_to_compile_at_the_first_af(pytestconfig):
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, cwd=pytestconfig.rootpath)
