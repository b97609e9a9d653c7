"""What surrounds the kernels: sweeps, the C interface, the import, and the dispatch to SIMD."""

import subprocess
import sys

import machine
import numpy as np
import pytest
from workloads import TRACKED

import pywarr as pw

SWEEP_MEMORY = """
import numpy as np, pywarr as pw
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
def sweep(size):
    axes = {{"life.shape": np.linspace(1.2, 4, size), "life.scale": np.linspace(0.5, 5, 1000)}}
    return pw.sweep(pw.FreeReplacement(life=pw.Weibull(shape=2, scale=1), cover=3, claim_cost=1), axes)
sweep(2)
before = peak()
result = sweep({size})
assert result.converged.all()
print(1024 * (peak() - before) - result.nbytes)
"""


def python(code):
    return float(subprocess.check_output([sys.executable, "-c", code]))


def test_a_sweep_beside_the_bare_call(race):
    shapes, scales = np.linspace(1.2, 4, 500), np.linspace(0.5, 5, 500)
    policy = pw.FreeReplacement(life=pw.Weibull(shape=shapes[:, None], scale=scales), cover=3, claim_cost=1)
    single = pw.FreeReplacement(life=pw.Weibull(shape=2, scale=1), cover=3, claim_cost=1)
    ours = race(
        "A sweep of 250,000", lambda: pw.sweep(single, {"life.shape": shapes, "life.scale": scales}, threads=1), 250_000
    )
    bare = ours.beside("the bare call", lambda: policy.expected_cost(threads=1), 250_000, round(1 / 1.1, 2), 3)
    np.testing.assert_allclose(ours.result.value, bare.value, rtol=2e-6)


def test_memory_of_ten_million_points(benchmark):
    size = 100 if benchmark.disabled else 10_000
    spare = benchmark.pedantic(python, [SWEEP_MEMORY.format(size=size)])
    assert -20e6 < spare < 200e6
    benchmark.extra_info["figures"] = [
        ["Memory of a 10-million-point sweep beyond its results", spare / 1e6, "MB", "under 200"]
    ]


def test_import_time(benchmark):
    code = "import numpy, time; start = time.perf_counter(); import pywarr; print(time.perf_counter() - start)"
    times = []
    benchmark.pedantic(lambda: times.append(python(code)), rounds=9)
    assert min(times) > 0
    benchmark.extra_info["figures"] = [["`import pywarr` beyond NumPy", 1e3 * min(times), "ms", "under 50"]]


def test_the_c_interface(benchmark):
    """A cover of 0 leaves the kernel nothing to do, so the whole call is overhead."""
    import numba

    renewal_function = pw.kernels.c_function("renewal_function")

    @numba.njit
    def calls(count, time):
        value, error, total = np.empty(1), np.empty(1), 0.0
        for _ in range(count):
            total += renewal_function(0, 2.0, 1.0, time, 1e-6, 1e-12, value.ctypes.data, error.ctypes.data) + value[0]
        return total

    assert calls(1, 10.0) == pytest.approx(10.92041144)
    assert benchmark(calls, 10_000, 0.0) == 0
    if not benchmark.disabled:
        figure = [
            "A call through the C and Cython table, without its solve",
            100 * benchmark.stats.stats.min,
            "µs",
            "under 1",
        ]
        benchmark.extra_info["figures"] = [figure]


@pytest.mark.parametrize("name", ["S1 renewal", "S5 Kijima I"])
def test_simd_beside_the_baseline(benchmark, name):
    assert benchmark(TRACKED[name]).converged.all()
    runs = [
        [machine.seconds_with(simd, [name])[name] for simd in ("baseline", pw.instruction_set())]
        for _ in range(1 if benchmark.disabled else 7)
    ]
    ratio = np.median([baseline / dispatched for baseline, dispatched in runs])
    benchmark.extra_info["figures"] = [[f"{name}, dispatched SIMD against the baseline", ratio, "x", "2 or more"]]


def test_the_convolution_beside_the_fma_peak(benchmark):
    limits = benchmark.pedantic(machine.core_limits, [pw.instruction_set(), 0.01 if benchmark.disabled else 8])
    assert limits["last"] == 128
    benchmark.extra_info["figures"] = [
        ["This core's FMA peak", 2e-9 * limits["fma"], "GFLOP/s", ""],
        ["Vector exp, each value", 1e9 / limits["exp"], "ns", ""],
        ["Vector log, each value", 1e9 / limits["log"], "ns", ""],
        [
            "Direct convolution of 1,024 nodes against the FMA peak",
            100 * limits["convolution"] / limits["fma"],
            "%",
            "60 or more",
        ],
    ]
