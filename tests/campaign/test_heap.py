import os
import platform
import subprocess
import sys

import pytest

SCRIPT = """
import resource
from raytest.campaign.execution.heap import keeping_freed_memory

def fresh_pages():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [b"x" * 2**20 for _ in range(100)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

with keeping_freed_memory():
    print(fresh_pages(), fresh_pages())
print(fresh_pages())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is told to keep memory")
def test_freed_memory_is_used_again_and_handed_back_in_the_end():
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("MALLOC_", "GLIBC_"))}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], env=plain)
    first, again, afterwards = map(int, printed.split())
    assert 10 * again < min(first, afterwards)
