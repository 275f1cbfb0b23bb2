import concurrent.futures
import io
import sys
import threading
import warnings

import numpy as np
import pytest
import threadpoolctl
from scipy.special import erfcx

import fdeframe
from fdeframe._support import memory, threads
from fdeframe_plugins import Subdiffusion
from references import SINE, case

GIGABYTE_RUN = {"cells": 300_000, "steps": 300, "times": [1]}


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)

    def lay_out(membership, limits):
        (tmp_path / "membership").write_text(membership)
        for name, limit in limits.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{limit}\n")

    return lay_out


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/slurm/job_7/step_0\n", {"slurm/job_7/memory.max": 10**8, "slurm/job_7/step_0/memory.max": "max"}),
        (
            "4:cpu:/a\n3:memory:/a/b\n",
            {"memory/a/memory.limit_in_bytes": 10**8, "memory/a/b/memory.limit_in_bytes": 2**62},
        ),
        ("0::/not/mounted/here\n", {"memory.max": 10**8}),
    ],
)
def test_the_limit_of_any_enclosing_cgroup_binds(cgroups, membership, limits):
    cgroups(membership, limits)
    with pytest.raises(fdeframe.InputError, match=r"the limit is 0\.1 GB"):
        fdeframe.solve(Subdiffusion(alpha=0.5, **SINE), **GIGABYTE_RUN)


@pytest.mark.parametrize("job", [{"MEM_PER_NODE": "200"}, {"MEM_PER_CPU": "50", "CPUS_ON_NODE": "4"}])
def test_the_limit_of_a_slurm_job_binds(monkeypatch, job):
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    with pytest.raises(fdeframe.InputError, match=r"the limit is 0\.21 GB"):
        fdeframe.solve(Subdiffusion(alpha=0.5, **SINE), **GIGABYTE_RUN)


def test_the_machines_memory_needs_no_posix(monkeypatch, cgroups):
    monkeypatch.delattr("os.sysconf")
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 3e8}))
    with pytest.raises(fdeframe.InputError, match=r"the limit is 0\.3 GB"):
        fdeframe.solve(Subdiffusion(alpha=0.5, **SINE), **GIGABYTE_RUN)


def test_runs_that_fit_only_alone_are_run_alone(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")  # each run needs some 60 MB
    running, most = [], []

    def source(x, t):
        running.append(None)
        threading.Event().wait(0.05)
        most.append(len(running))
        running.pop()
        return 0 * x

    large = fdeframe.load(case(grid={"cells": 25_000}, output={"times": [1]}, problem={"source": source}))
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        dataset = fdeframe.sweep(large, {"problem.alpha": [0.4, 0.6]}, executor=pool)
    assert not dataset["failed"].any() and max(most) == 1


@pytest.mark.parametrize("error", [RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()"), MemoryError()])
@pytest.mark.parametrize("grid", [{"cells": 100, "steps": 20}, {"cells": 100, "steps": 20, "time": "radau5"}])
def test_a_factorisation_that_runs_out_of_memory_is_not_called_singular(monkeypatch, error, grid):
    def failing(*_, **__):
        raise error

    monkeypatch.setattr("scipy.sparse.linalg.splu", failing)
    fields = {"domain": {"x": (0, 1), "y": (0, 1)}, "diffusivity": "1 + x*y", "reaction": "-u^2"}
    with pytest.raises(fdeframe.SolveError, match="memory ran out"):
        fdeframe.solve(Subdiffusion(alpha=0.5, **{**SINE, **fields}), **grid)


@pytest.mark.parametrize("is_missing", [True, False])
def test_progress_needs_no_standard_error(monkeypatch, is_missing):
    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stderr", None if is_missing else closed)
    assert fdeframe.solve(Subdiffusion(alpha=0.5, **SINE), progress=True).u.max() == pytest.approx(1)


def test_the_first_solves_of_a_process_may_come_from_several_threads(python):
    program = f"""import sys, fdeframe, concurrent.futures as futures
sys.setswitchinterval(1e-5)
def first(number):
    if number == 2:
        import fdeframe_plugins
    return fdeframe.load({case()}).solve().scheme["space"]
with futures.ThreadPoolExecutor(6) as pool:
    print(*set(pool.map(first, range(6))))"""
    assert python("-c", program, timeout=60) == (0, "compact-8\n", "")


def test_the_blas_has_its_threads_back_when_the_first_solve_to_begin_is_the_first_to_end():
    first_is_in, second_is_in, first_is_out = (threading.Event() for _ in range(3))

    def solve(arrived, awaited):
        def source(x, t):
            arrived.set()
            assert awaited.wait(30)
            return 0 * x

        fdeframe.solve(Subdiffusion(alpha=0.5, **SINE, source=source), cells=16, steps=20)

    def counts():
        return [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]

    before = counts()
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        first = pool.submit(solve, first_is_in, second_is_in)
        assert first_is_in.wait(30) and set(counts()) == {1}
        second = pool.submit(solve, second_is_in, first_is_out)
        first.result()
        first_is_out.set()
        second.result()
        assert counts() == before


@pytest.mark.parametrize(("allowed", "pools"), [(1, 0), (3, 1)])
@pytest.mark.parametrize("shapes", [((3001, 200), (200, 200)), ((4, 5), (5, 500_001)), ((60, 60), (301, 60, 60))])
def test_a_large_product_is_shared_out_among_no_more_threads_than_the_blas_had(shapes, allowed, pools, monkeypatch):
    counts, pool = [], concurrent.futures.ThreadPoolExecutor
    monkeypatch.setattr(concurrent.futures, "ThreadPoolExecutor", lambda count: counts.append(count) or pool(count))
    before = threading.active_count()
    left, right = map(np.random.default_rng(0).standard_normal, shapes)
    with threadpoolctl.threadpool_limits(allowed), threads.one_thread():
        np.testing.assert_allclose(threads.product(1j * left, right), 1j * (left @ right), atol=1e-12)
    assert counts == [allowed - 1] * pools and threading.active_count() <= before


def test_a_long_line_has_the_same_history_on_one_thread_and_on_two():
    def solved(allowed):
        with threadpoolctl.threadpool_limits(allowed):
            problem = Subdiffusion(alpha=0.5, **SINE)
            return fdeframe.solve(problem, space="second-order", time="bdf2", cells=40_000, steps=100, times=[1])

    one, two = solved(1), solved(2)
    np.testing.assert_allclose(two.u, one.u, rtol=0, atol=1e-14)
    assert two(x=0.5, t=1) == pytest.approx(erfcx(np.pi**2), rel=1e-3)


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_sweep_on_threads_keeps_each_runs_warnings_and_the_users_filters(on_dask):
    import distributed

    vary = {"problem.alpha": [0.3, 0.4, 0.5, 0.6], "scheme.time": ["ding-li", "bdf2"]}
    long = fdeframe.load(case(grid={"cells": 32, "steps": 2000}))
    options = {"n_workers": 1, "threads_per_worker": 4, "processes": False, "dashboard_address": None}
    with distributed.Client(**options) if on_dask else concurrent.futures.ThreadPoolExecutor(4) as pool:
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always", fdeframe.FdeWarning)
            filters = [each for each in warnings.filters if each[2] is fdeframe.FdeWarning]
            fdeframe.sweep(long, vary, executor=pool.get_executor(pure=False) if on_dask else pool)
            warnings.warn("the user's own", fdeframe.FdeWarning, stacklevel=1)
            assert [each for each in warnings.filters if each[2] is fdeframe.FdeWarning] == filters
        labels = [str(each.message).split(":")[0] for each in seen if each.category is fdeframe.FdeWarning]
    ringing = [f"The run with problem.alpha = {alpha}, scheme.time = 'ding-li'" for alpha in vary["problem.alpha"]]
    assert labels == [*ringing, "the user's own"]
