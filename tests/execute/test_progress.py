import time

import numba

from scanner.execute.progress import showing_progress


def test_compilation_is_kept_out_of_the_rate():
    began = time.monotonic()
    with showing_progress(0, 10, visible=False) as meter:
        assert meter.compile_seconds == 0
        numba.cfunc("float64(float64)")(lambda x: x + 1)
        assert meter.compile_seconds > 0
        assert meter.seconds + meter.compile_seconds <= time.monotonic() - began
