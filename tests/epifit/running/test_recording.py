"""Warnings stay with the task that raised them."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

from epifit import DataWarning
from epifit.base.errors import warn
from epifit.running.recording import recorded_warnings


def test_overlapping_tasks_keep_their_own_warnings_and_leave_the_process_as_it_was():
    before, together = (warnings.showwarning, list(warnings.filters)), threading.Barrier(3, timeout=60)

    def task(name):
        with recorded_warnings() as recorded:
            together.wait()
            for text in (name, "shared"):
                warn(text, DataWarning)
            together.wait()
        return [str(each) for each in recorded]

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(task, "abc")) == [[name, "shared"] for name in "abc"]
    assert (warnings.showwarning, warnings.filters) == before
