"""Spawning, ports and joining. Run as a program, it is a spawned child."""
import os
import socket
import sys
import tempfile

from common import *


def check_spawn():
    codes = []
    with tempfile.TemporaryDirectory() as folder:
        info = MPI.Info.Create({"wdir": folder})
        children = world.Spawn(sys.executable, [__file__, "two words"], 2, info, size - 1, codes)
        folder = world.bcast(os.path.realpath(folder), size - 1)
        same(children.allgather(rank), [(0, ["two words"], folder)] * 2)
        merged = children.Merge(high=False)
        same((codes, merged.allreduce(1)), ([MPI.SUCCESS] * 2, size + 2))
        merged.Free()
        children.Disconnect()


def check_spawn_multiple():
    children = world.Spawn_multiple([sys.executable] * 2, [[__file__], [__file__, "b"]], [1, 1])
    same([report[:2] for report in children.allgather(rank)], [(0, []), (1, ["b"])])
    merged = children.Merge(high=False)
    same(merged.allreduce(1), size + 2)
    merged.Free()
    children.Disconnect()


def check_ports_and_names():
    if size == 1:
        return
    side = world.Split(rank > 0)
    service = world.bcast(f"checks-{os.getpid()}")
    if rank == 0:
        port = MPI.Open_port()
        MPI.Publish_name(service, port)
    world.Barrier()
    inter = side.Accept(port) if rank == 0 else side.Connect(MPI.Lookup_name(service))
    same(inter.allgather(rank), list(range(1, size)) if rank == 0 else [0])
    inter.Disconnect()
    if rank == 0:
        MPI.Unpublish_name(service, port)
        MPI.Close_port(port)
        fails(MPI.ERR_NAME, MPI.Lookup_name, service)
    side.Free()


def check_join():
    if size == 1 or rank > 1:
        return
    if rank == 0:
        with socket.create_server(("127.0.0.1", 0)) as server:
            world.send(server.getsockname(), 1)
            connection, _ = server.accept()
    else:
        connection = socket.create_connection(world.recv(source=0))
    with connection:
        # A socket with a time limit does not block.
        connection.settimeout(60)
        inter = MPI.Comm.Join(connection.fileno())
        same(inter.sendrecv(rank, 0), 1 - rank)
        inter.Disconnect()
        connection.sendall(b"!")
        same(connection.recv(1), b"!")


def check_a_pool_of_spawned_workers():
    from mpi4py.futures import MPIPoolExecutor

    if rank == 0:
        with MPIPoolExecutor(2, main=False) as pool:
            same(list(pool.map(pow, range(8), [2] * 8)), [each**2 for each in range(8)])


if __name__ == "__main__":
    parent = MPI.Comm.Get_parent()
    report = (world.Get_attr(MPI.APPNUM), sys.argv[1:], os.getcwd())
    same(parent.allgather(report), list(range(parent.remote_size)))
    merged = parent.Merge(high=True)
    merged.allreduce(1)
    merged.Free()
    parent.Disconnect()
    same(MPI.Comm.Get_parent(), MPI.COMM_NULL)
