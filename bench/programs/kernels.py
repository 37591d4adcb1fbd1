"""The kernels on mpi4py, step for step as in kernels.js. The protocol is in ../standing-job.js."""

import sys

import numpy
from mpi4py import MPI

WINDOW = 64
STRIDE = 1000
SMALL_OBJECT = {"id": 12345, "name": "particle", "position": [1.5, 2.5, 3.5], "alive": True}

world = MPI.COMM_WORLD
rank, size = world.rank, world.size
peer = 1 - rank
outgoing = incoming = numpy.zeros(0)


def buffers(length, dtype=numpy.uint8):
    """Separate send and receive arrays. Every double of the first holds rank + 1."""
    global outgoing, incoming
    if length > outgoing.nbytes:
        outgoing = numpy.full(length // 8 + 1, rank + 1.0)
        incoming = numpy.zeros_like(outgoing)
    incoming[: length // 8] = 0
    return [array.view(numpy.uint8)[:length].view(dtype) for array in (outgoing, incoming)]


def expect(end, value):
    """Checks the double that ends at byte `end` of the receive array."""
    if end >= 8 and incoming[end // 8 - 1] != value:
        print(f"rank {rank} received {incoming[end // 8 - 1]}, not {value}", file=sys.stderr)
        world.Abort(1)


def time(iterations, steps_per_iteration, iteration):
    """Seconds per step, until the last rank is done."""
    for _ in range((iterations + 9) // 10):
        iteration()
    world.Barrier()
    start = MPI.Wtime()
    for _ in range(iterations):
        iteration()
    world.Barrier()
    return (MPI.Wtime() - start) / iterations / steps_per_iteration


def bounce(iterations, send, receive):
    def iteration():
        if rank == 0:
            world.Send(send, peer)
        world.Recv(receive, peer, 0)
        if rank == 1:
            world.Send(send, peer)

    return time(iterations, 2, iteration)


def ping_pong(length, iterations):
    seconds = bounce(iterations, *buffers(length))
    expect(length, peer + 1)
    return seconds


def column(length, iterations):
    layout = MPI.DOUBLE.Create_vector(length // 8, 1, STRIDE).Commit()
    seconds = bounce(iterations, *([array, 1, layout] for array in buffers(length * STRIDE)))
    layout.Free()
    expect((length - 8) * STRIDE + 8, peer + 1)
    return seconds


def message_rate(length, iterations):
    slots = numpy.split(buffers(length * WINDOW)[rank], WINDOW)
    start, acknowledge = (world.Isend, world.Recv) if rank == 0 else (world.Irecv, world.Send)
    nothing = bytearray()

    def iteration():
        MPI.Request.Waitall([start(slot, peer, 0) for slot in slots])
        acknowledge(nothing, peer, 1)

    seconds = time(iterations, WINDOW, iteration)
    if rank == 1:
        expect(length * WINDOW, 1)
    return seconds


def barrier(_, iterations):
    return time(iterations, 1, world.Barrier)


def allreduce(length, iterations):
    send, receive = buffers(length, numpy.float64)
    seconds = time(iterations, 1, lambda: world.Allreduce(send, receive, MPI.SUM))
    expect(length, size * (size + 1) / 2)
    return seconds


def bcast(length, iterations):
    data = buffers(length)[0 if rank == 0 else 1]
    seconds = time(iterations, 1, lambda: world.Bcast(data, 0))
    if rank != 0:
        expect(length, 1)
    return seconds


def small_object(_, iterations):
    def iteration():
        if rank == 0:
            world.send(SMALL_OBJECT, peer)
        world.recv(None, peer, 0)
        if rank == 1:
            world.send(SMALL_OBJECT, peer)

    return time(iterations, 2, iteration)


KERNELS = {
    "ping-pong": ping_pong,
    "column": column,
    "message-rate": message_rate,
    "barrier": barrier,
    "allreduce": allreduce,
    "bcast": bcast,
    "object": small_object,
}

world.Barrier()
if len(sys.argv) > 1:
    for order in open(f"{sys.argv[1]}/{rank}"):
        kernel, length, iterations = order.split()
        figure = KERNELS[kernel](int(length), int(iterations))
        world.Barrier()
        if rank == 0:
            print(f"= {figure}", flush=True)
