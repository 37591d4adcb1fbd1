"""Communicators, groups, attributes, hints, errors and sessions."""
import contextlib

from common import *
from mpi4py.util import sync


def check_groups():
    group = world.Get_group()
    odd = group.Range_excl([(0, size - 1, 2)])
    backwards = group.Incl(list(range(size))[::-1])
    same((odd.size, odd.rank), (size // 2, rank // 2 if rank % 2 else MPI.UNDEFINED))
    same(backwards.Translate_ranks([0, MPI.PROC_NULL], group), [size - 1, MPI.PROC_NULL])
    same(group.Compare(backwards), MPI.SIMILAR if size > 1 else MPI.IDENT)
    same(MPI.Group.Difference(odd, group).Compare(MPI.GROUP_EMPTY), MPI.IDENT)
    same(MPI.Group.Union(MPI.GROUP_EMPTY, group).rank, rank)
    for comm in world.Create(odd), world.Create_group(odd):
        same(comm.size if comm else None, size // 2 if rank % 2 else None)
        comm.free()


def check_duplicates():
    hints = MPI.Info.Create({"mpi_assert_no_any_tag": "true"})
    started = [world.Idup(), world.Idup(hints)]
    MPI.Request.Waitall([request for _, request in started])
    shared = world.Split_type(MPI.COMM_TYPE_SHARED)
    for comm in *(comm for comm, _ in started), world.Dup(hints), shared:
        same((comm.Compare(world), comm.name, comm.allreduce(1)), (MPI.CONGRUENT, "", size))
        fails(MPI.ERR_RANK, comm.Send, b"", size)
        comm.name = "a name"
        same(comm.name, "a name")
        comm.Free()
    same(world.Split(MPI.UNDEFINED), MPI.COMM_NULL)
    same((world.name, MPI.COMM_SELF.name, MPI.Comm.f2py(world.py2f())), ("MPI_COMM_WORLD", "MPI_COMM_SELF", world))


def check_topologies():
    same(MPI.Compute_dims(12, [0, 3, 0]), [2, 3, 2])
    grid = world.Create_cart([1, size], [False, True])
    same((grid.Get_topo(), grid.Shift(1, 1)), (([1, size], [0, 1], [0, rank]), (before, after)))
    same((grid.Sub([False, True]).dims, grid.Get_cart_rank([0, -1])), ([size], size - 1))
    edges = [(each + 1) % size for each in range(size)]
    same(world.Create_graph(range(1, size + 1), edges).Dup().neighbors, [after])
    weighted = world.Create_dist_graph([rank], [1], [after], [rank + 10]).Dup()
    same(weighted.Get_dist_neighbors(), ([before], [after], ([before + 10], [rank + 10])))
    same(world.Create_dist_graph_adjacent([], []).Dup().Get_dist_neighbors_count(), (0, 0, False))


def check_attributes():
    for kind, first in (MPI.Comm, world.Dup()), (MPI.Datatype, MPI.INT.Dup()):
        deleted = []
        key = kind.Create_keyval(lambda _, key, value: value + 1, lambda _, key, value: deleted.append(value))
        uncopied = kind.Create_keyval()
        first.Set_attr(key, 1)
        first.Set_attr(key, 10)
        first.Set_attr(uncopied, "x")
        second = first.Dup()
        same((second.Get_attr(key), second.Get_attr(uncopied)), (11, None))
        same(kind.Free_keyval(uncopied), MPI.KEYVAL_INVALID)
        first.Delete_attr(key)
        first.Free()
        second.Free()
        same(deleted, [1, 10, 11])
        kind.Free_keyval(key)
    same((world.Get_attr(MPI.TAG_UB) >= 32767, world.Get_attr(MPI.APPNUM)), (True, 0))


def check_hints():
    info = MPI.Info.Create({"b": "1", "a": "é" * 100})
    info["b"] = "2"
    copy = info.Dup()
    del info["a"]
    same((info.items(), copy.keys(), copy["a"]), ([("b", "2")], ["b", "a"], "é" * 100))
    fails(MPI.ERR_INFO_NOKEY, info.Delete, "a")
    fails(MPI.ERR_INFO_KEY, info.Set, "k" * (MPI.MAX_INFO_KEY + 1), "1")
    fails(MPI.ERR_INFO_VALUE, info.Set, "k", "v" * (MPI.MAX_INFO_VAL + 1))
    memory = MPI.Alloc_mem(100, MPI.Info.Create({"mpi_minimum_memory_alignment": "4096"}))
    same(memory.address % 4096, 0)
    MPI.Free_mem(memory)


def check_error_classes():
    for name, code in vars(MPI).items():
        if name.startswith("ERR_") and name != "ERR_LASTCODE":
            same((MPI.Get_error_class(code), MPI.Get_error_string(code) != ""), (code, True))
    added = MPI.Add_error_class()
    code = MPI.Add_error_code(added)
    same((world.Get_attr(MPI.LASTUSEDCODE) >= added, MPI.Get_error_string(code)), (True, ""))
    MPI.Add_error_string(code, "out of tea")
    same((MPI.Get_error_class(code), MPI.Get_error_string(code)), (added, "out of tea"))
    MPI.Remove_error_string(code)
    MPI.Remove_error_code(code)
    MPI.Remove_error_class(added)


def check_error_handlers():
    seen = []
    handler = MPI.Comm.Create_errhandler(lambda comm, code: seen.append((comm.name, MPI.Get_error_class(code))))
    comm = world.Dup()
    comm.name = "watched"
    comm.Set_errhandler(handler)
    same(comm.Get_errhandler(), handler)
    handler.Free()
    comm.Call_errhandler(MPI.ERR_OTHER)
    # MPICH returns success once a handler has returned.
    with contextlib.suppress(MPI.Exception):
        comm.Send(b"", 0, -5)
    same(seen, [("watched", MPI.ERR_OTHER), ("watched", MPI.ERR_TAG)])
    comm.Free()


def check_bad_arguments():
    one = np.zeros(1)
    for expected, call, *arguments in (
        (MPI.ERR_COMM, MPI.COMM_NULL.Get_size),
        (MPI.ERR_COMM, world.Free),
        (MPI.ERR_GROUP, MPI.GROUP_NULL.Get_rank),
        (MPI.ERR_RANK, world.Get_group().Incl, [size]),
        (MPI.ERR_TYPE, MPI.DATATYPE_NULL.Dup),
        (MPI.ERR_TYPE, world.Send, [one, 1, MPI.BYTE.Create_contiguous(2)], 0),
        (MPI.ERR_COUNT, MPI.INT.Create_contiguous, -1),
        (MPI.ERR_ROOT, world.Bcast, one, size),
        (MPI.ERR_OP, world.Allreduce, MPI.IN_PLACE, one, MPI.BAND),
        (MPI.ERR_OP, world.Allreduce, MPI.IN_PLACE, one, MPI.OP_NULL),
        (MPI.ERR_OP, MPI.SUM.Free),
        (MPI.ERR_BUFFER, world.Allreduce, one, one),
        (MPI.ERR_BUFFER, world.Bsend, np.zeros(100_000), rank),
        (MPI.ERR_REQUEST, MPI.REQUEST_NULL.Cancel),
        ([MPI.ERR_INFO, MPI.ERR_ARG], MPI.INFO_NULL.Get_nkeys),
        (MPI.ERR_KEYVAL, world.Get_attr, MPI.KEYVAL_INVALID),
        (MPI.ERR_KEYVAL, world.Delete_attr, MPI.TAG_UB),
        (MPI.ERR_DIMS, MPI.Compute_dims, 7, [2, 0]),
        (MPI.ERR_ERRHANDLER, world.Set_errhandler, MPI.ERRHANDLER_NULL),
        (MPI.ERR_SESSION, MPI.SESSION_NULL.Get_num_psets),
    ):
        fails(expected, call, *arguments)


def check_sessions():
    session = MPI.Session.Init()
    names = [session.Get_nth_pset(index) for index in range(session.Get_num_psets())]
    same({"mpi://WORLD", "mpi://SELF"} <= set(names), True)
    same(session.Get_pset_info("mpi://WORLD")["mpi_size"], str(size))
    group = session.Create_group("mpi://WORLD")
    comm = MPI.Intracomm.Create_from_group(group, "org.example.checks")
    same(comm.allgather(rank), list(range(size)))
    if size > 1:
        first, rest = group.Incl([0]), group.Excl([0])
        sides = (first, 0, rest, 0) if rank == 0 else (rest, 0, first, 0)
        inter = MPI.Intercomm.Create_from_groups(*sides)
        same(inter.allreduce(1), size - 1 if rank == 0 else 1)
        inter.Free()
    comm.Free()
    group.Free()
    session.Finalize()


def check_agreement():
    same(world.Agree(~(1 << rank)), ~(2**size - 1))
    shrunk = world.Shrink()
    same((shrunk.size, world.Get_failed().size), (size, 0))
    shrunk.Free()


def check_counters_and_mutexes():
    counter, mutex = sync.Counter(comm=world), sync.Mutex(comm=world)
    with mutex:
        taken = [next(counter), next(counter)]
    same(taken[1], taken[0] + 1)
    same(sorted(world.allreduce(taken)), list(range(2 * size)))
    counter.free()
    mutex.free()
