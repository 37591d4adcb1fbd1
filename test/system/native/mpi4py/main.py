"""Runs the checks of the named modules on every rank, and prints how many passed.

A check is a function whose name starts with `check_`. The first failure aborts the job, since the
other ranks could wait for ever.
"""
import importlib
import sys
import traceback

from mpi4py import MPI

passed = 0
for module in map(importlib.import_module, sys.argv[1:]):
    for name, check in vars(module).items():
        if not name.startswith("check_"):
            continue
        try:
            check()
        except BaseException:
            traceback.print_exc()
            MPI.COMM_WORLD.Abort(1)
        MPI.COMM_WORLD.Barrier()
        passed += 1
if MPI.COMM_WORLD.rank == 0:
    print(passed, "passed")
