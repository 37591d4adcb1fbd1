"""What the checks share."""
import numpy as np
from mpi4py import MPI

world = MPI.COMM_WORLD
rank, size = world.rank, world.size
after, before = (rank + 1) % size, (rank - 1) % size

INTEGERS, FLOATS, COMPLEXES = "bhilqBHILQ", "fdg", "FDG"
NUMBERS = INTEGERS + FLOATS + COMPLEXES


def same(actual, expected):
    if isinstance(actual, np.ndarray):
        np.testing.assert_array_equal(actual, expected)
    elif actual != expected:
        raise AssertionError(f"rank {rank}: {actual!r} is not {expected!r}")


def fails(classes, call, *arguments):
    """Requires an error of the class, or of one in a list of classes."""
    try:
        call(*arguments)
    except MPI.Exception as error:
        if error.error_class in np.atleast_1d(classes):
            return
        raise
    raise AssertionError(f"rank {rank}: {call} did not fail")


def in_each_form(comm, name, *arguments, **keywords):
    """Yields a function that runs a collective: blocking, nonblocking, and then persistent."""
    yield lambda: getattr(comm, name)(*arguments, **keywords)
    yield lambda: getattr(comm, "I" + name.lower())(*arguments, **keywords).Wait()
    request = getattr(comm, name + "_init")(*arguments, **keywords)
    for _ in range(2):
        yield lambda: (request.Start(), request.Wait())
    request.Free()


def halves():
    """An intercommunicator between the even and the odd ranks."""
    half = world.Split(rank % 2)
    inter = half.Create_intercomm(0, world, 1 - rank % 2)
    half.Free()
    return inter
