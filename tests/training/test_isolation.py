from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from softmcc_mlflow.training import blas_limited


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def in_a_thread_that_ends(work):
    """A thread that has set a limit keeps control of BLAS for as long as it lives."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def test_blas_is_restored_when_the_last_thread_to_leave_was_not_the_first():
    original = in_a_thread_that_ends(lambda: threadpool_limits(2, "blas"))
    before = blas_threads()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as last:
        for thread in (first, last):
            thread.submit(blas_limited.__enter__).result()
        first.submit(blas_limited.__exit__).result()
        during = blas_threads()
        last.submit(blas_limited.__exit__).result()
    after = blas_threads()
    in_a_thread_that_ends(original.restore_original_limits)
    assert (during, after) == ({1}, before)
