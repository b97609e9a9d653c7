"""This core's limits, and how much vector arithmetic each kernel does."""

import collections
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from pywarr import _core

BENCH = Path(__file__).resolve().parent
CPP = BENCH.parent / "src" / "cpp"
FLAGS = {"baseline": "", "avx2": "-mavx2 -mfma", "avx512": "-mfma -mavx512f -mavx512dq -mavx512cd -mavx512vl"}
# The instructions that compete for the FMA ports.
ARITHMETIC = re.compile(r"\s*([0-9a-f]+):\s+v(?:fn?m(?:add|sub)\d+|add|sub|mul|min|max)pd\s.*%ymm")


def core_limits(instruction_set, seconds=8):
    """Doubles per second from core_limits.cpp."""
    headers = importlib.util.find_spec("pythran").submodule_search_locations[0]
    sources = [BENCH / "core_limits.cpp", CPP / "core" / "scratch.cpp", "-ffunction-sections", "-Wl,--gc-sections"]
    flags = (
        f"-std=c++20 -O3 -w -fno-math-errno -ffp-contract=fast -DPYWARR_ISA={instruction_set} {FLAGS[instruction_set]}"
    )
    with tempfile.TemporaryDirectory() as scratch:
        includes = [f"-I{CPP}", f"-I{headers}"]
        subprocess.run(
            [os.environ.get("CXX", "c++"), *flags.split(), *includes, *sources, "-o", f"{scratch}/limits"], check=True
        )
        return json.loads(subprocess.check_output([f"{scratch}/limits", str(seconds)]))


def run_with(instruction_set, code, launcher=()):
    environment = os.environ | {"PYWARR_SIMD": instruction_set}
    command = [*launcher, sys.executable, "-c", f"import os, timeit; from workloads import TRACKED\n{code}"]
    return subprocess.check_output(command, cwd=BENCH, env=environment, text=True)


def seconds_with(instruction_set, names):
    code = f"for name in {list(names)}: print(min(timeit.repeat(TRACKED[name], number=1, repeat=8)))"
    return dict(zip(names, map(float, run_with(instruction_set, code).split()), strict=True))


def arithmetic_instructions(names):
    """How many 256-bit arithmetic instructions each workload executes, counted by Valgrind, which lacks AVX-512."""
    listing = subprocess.check_output(["objdump", "-d", "--no-show-raw-insn", _core.__file__], text=True)
    addresses = {int(match[1], 16) for match in map(ARITHMETIC.match, listing.splitlines()) if match}
    counts = collections.Counter()
    with tempfile.TemporaryDirectory() as scratch:
        options = "-q --tool=callgrind --dump-instr=yes --dump-line=no --compress-pos=no --compress-strings=no"
        # Each call of getppid starts a new dump.
        launcher = ["valgrind", *options.split(), "--dump-before=getppid", f"--callgrind-out-file={scratch}/out"]
        run_with("avx2", f"os.getppid()\nfor name in {list(names)}: TRACKED[name](); os.getppid()", launcher)
        for number, name in enumerate(names, 2):
            inside, previous = False, ""
            for line in Path(scratch, f"out.{number}").read_text().splitlines():
                inside = "pywarr/_core" in line if line.startswith("ob=") else inside
                if inside and line.startswith("0x") and not previous.startswith("calls="):
                    address, count = line.split()
                    counts[name] += int(count) * (int(address, 16) in addresses)
                previous = line
    return counts
