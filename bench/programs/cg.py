"""The program of cg.js on mpi4py, with NumPy for the loops."""

import sys

import numpy
from mpi4py import MPI

TOLERANCE = 1e-8

world = MPI.COMM_WORLD
side = int(sys.argv[1])
rows = side // world.size
x, residual, direction, product, scaled = (numpy.zeros((rows + 2, side + 2)) for _ in range(5))
above = world.rank - 1 if world.rank > 0 else MPI.PROC_NULL
below = world.rank + 1 if world.rank < world.size - 1 else MPI.PROC_NULL
total = numpy.zeros(1)


def dot_over_ranks(left, right):
    total[0] = numpy.vdot(left[1:-1], right[1:-1])
    world.Allreduce(MPI.IN_PLACE, total, MPI.SUM)
    return total[0]


def multiply(vector):
    world.Sendrecv(vector[1], above, recvbuf=vector[-1], source=below)
    world.Sendrecv(vector[-2], below, recvbuf=vector[0], source=above)
    inner = numpy.multiply(vector[1:-1, 1:-1], 4, out=product[1:-1, 1:-1])
    for neighbours in vector[1:-1, :-2], vector[1:-1, 2:], vector[:-2, 1:-1], vector[2:, 1:-1]:
        inner -= neighbours
    return dot_over_ranks(product, vector)


residual[1:-1, 1:-1] = direction[1:-1, 1:-1] = 1
norm = side * side
while norm > (TOLERANCE * side) ** 2:
    alpha = norm / multiply(direction)
    x += numpy.multiply(direction, alpha, out=scaled)
    residual -= numpy.multiply(product, alpha, out=scaled)
    following = dot_over_ranks(residual, residual)
    direction *= following / norm
    direction += residual
    norm = following
multiply(x)
if abs(product[1, 1] - 1) > 1e-4:
    world.Abort(1)
