"""Sends, receives, probes, requests and statuses."""
import threading

from common import *
from mpi4py.util import pkl5


def check_every_number_type():
    for code in NUMBERS + "?":
        for length in 0, 1, 7, 40_000:
            sent = (np.arange(length) % 100 + rank).astype(code)
            got, status = np.zeros(length + 1, code), MPI.Status()
            world.Sendrecv(sent, after, 3, got, before, 3, status)
            same(got[:length], (np.arange(length) % 100 + before).astype(code))
            count = status.Get_count(MPI.Datatype.fromcode(code))
            same((status.source, status.tag, count, got[length]), (before, 3, length, 0))


def check_every_mode_of_send():
    sent, got = np.full(5000, rank), np.zeros(5000, int)
    MPI.Attach_buffer(bytearray(sent.nbytes + MPI.BSEND_OVERHEAD))
    for name in "Send", "Ssend", "Bsend", "Rsend":
        persistent = getattr(world, name + "_init")(sent, after)
        for send in (
            lambda: getattr(world, name)(sent, after),
            lambda: getattr(world, "I" + name.lower())(sent, after).Wait(),
            lambda: (persistent.Start(), persistent.Wait()),
        ):
            got[:] = -1
            receive = world.Irecv(got, before)
            world.Barrier()
            send()
            receive.Wait()
            same(got, before)
            MPI.Flush_buffer()
        persistent.Free()
    same(len(MPI.Detach_buffer()), sent.nbytes + MPI.BSEND_OVERHEAD)


def check_automatic_buffers():
    comm = world.Dup()
    comm.Attach_buffer(MPI.BUFFER_AUTOMATIC)
    for number in range(3):
        comm.bsend([number] * 50_000, after)
    flush = comm.Iflush_buffer()
    same([comm.recv(source=before)[-1] for _ in range(3)], [0, 1, 2])
    flush.Wait()
    same(comm.Detach_buffer(), MPI.BUFFER_AUTOMATIC)
    comm.Free()


def check_objects():
    for comm in world, pkl5.Intracomm(world):
        for value in None, "é", {"a": [1, 2.5]}, bytes(300_000):
            same(comm.sendrecv((rank, value), after, source=before), (before, value))
        request = comm.issend(np.arange(100_000), after, 9)
        same(comm.mprobe(before, 9).recv(), np.arange(100_000))
        request.wait()
    receives = [world.irecv(source=before, tag=tag) for tag in range(4)]
    MPI.Request.waitall([world.isend(-tag, after, tag) for tag in (3, 2, 1, 0)])
    same(MPI.Request.waitall(receives), [0, -1, -2, -3])


def check_replacing_exchanges():
    data = np.full(30_000, rank)
    world.Sendrecv_replace(data, after, source=before)
    same(data, before)
    world.Isendrecv_replace(data, before, source=after).Wait()
    same(data, rank)


def check_the_null_process():
    status = MPI.Status()
    nobody = MPI.PROC_NULL
    for call in (
        lambda: world.Recv(bytearray(1), nobody, 0, status),
        lambda: world.Irecv(bytearray(1), nobody).Wait(status),
        lambda: world.Probe(nobody, 0, status),
        lambda: same(world.Iprobe(nobody, 0, status), True),
        lambda: same(world.Mprobe(nobody, 0, status), MPI.MESSAGE_NO_PROC),
        lambda: world.Improbe(nobody).Recv(bytearray(1), status),
        lambda: world.Sendrecv(b"x", nobody, 0, bytearray(1), nobody, 0, status),
    ):
        status.source = status.tag = status.count = 5
        call()
        same((status.source, status.tag, status.count), (nobody, MPI.ANY_TAG, 0))
    same(world.recv(source=nobody), None)


def check_null_and_inactive_requests():
    idle = world.Recv_init(bytearray(1), before)
    for request in MPI.Request(), idle:
        for call in request.Wait, request.Test, request.Get_status:
            status = MPI.Status()
            status.source = status.tag = status.count = 5
            same(call(status), True)
            same((status.source, status.tag, status.count), (MPI.ANY_SOURCE, MPI.ANY_TAG, 0))
    requests = [MPI.Request(), idle]
    same(MPI.Request.Waitany(requests), MPI.UNDEFINED)
    same(MPI.Request.Testany(requests), (MPI.UNDEFINED, True))
    same(MPI.Request.Get_status_any(requests), (MPI.UNDEFINED, True))
    same([MPI.Request.Waitsome(requests), MPI.Request.Testsome([])], [None, None])
    same([MPI.Request.Testall(requests), MPI.Request.Waitall([]), bool(idle)], [True] * 3)
    idle.Free()


def check_looking_at_requests():
    got = np.zeros((3, 1), int)
    receives = [world.Irecv(got[tag], before, tag) for tag in range(3)]
    same((MPI.Request.Get_status_all(receives), MPI.Request.Get_status_some(receives)), (False, []))
    world.Barrier()
    world.Send(np.array([7]), after, 1)
    while not MPI.Request.Get_status_any(receives)[1]:
        pass
    statuses = []
    same(MPI.Request.Waitsome(receives, statuses), [1])
    same((statuses[0].tag, got[1, 0]), (1, 7))
    for index in 0, 2:
        receives[index].Cancel()
    MPI.Request.Waitall(receives, statuses)
    same([status.cancelled for status in statuses], [True, False, True])


def check_truncation():
    for complete in MPI.Request.Waitall, MPI.Request.Waitsome:
        got = np.zeros((2, 2), int)
        receives = [world.Irecv(got[tag, :1], before, tag) for tag in range(2)]
        for tag in 0, 1:
            world.Send(np.full(tag + 1, 4), after, tag)
        world.sendrecv(None, after, 2, source=before, recvtag=2)
        statuses = []
        fails(MPI.ERR_IN_STATUS, complete, receives, statuses)
        same([MPI.Get_error_class(each.error) for each in statuses], [0, MPI.ERR_TRUNCATE])
        same((got[0, 0], got[1, 1]), (4, 0))


def check_partitions():
    sent, got = np.zeros((4, 100)), np.zeros((2, 200))
    requests = [world.Psend_init(sent, 4, after, 5), world.Precv_init(got, 2, before, 5)]
    for step in range(2):
        MPI.Prequest.Startall(requests)
        sent[:] = rank + step
        requests[0].Pready(3)
        requests[0].Pready_range(0, 1)
        requests[0].Pready_list([2])
        MPI.Request.Waitall(requests)
        same(got, before + step)
    for request in requests:
        request.Free()


def check_generalized_requests():
    calls = []

    def query(status):
        calls.append("query")
        status.Set_elements(MPI.INT, 3)
        status.source, status.tag, status.cancelled = 4, 5, True

    request = MPI.Grequest.Start(query, lambda: calls.append("free"), calls.append)
    same(request.Test(), False)
    request.Cancel()
    request.Complete()
    status = MPI.Status()
    request.Wait(status)
    same(calls, [False, "query", "free"])
    same((status.source, status.tag, status.cancelled, status.Get_count(MPI.INT)), (4, 5, True, 3))


def check_statuses():
    status = MPI.Status()
    mixed = MPI.Datatype.Create_struct([2, 1], [0, 8], [MPI.INT, MPI.DOUBLE]).Commit()
    status.Set_elements(mixed, 6)
    same((status.Get_count(mixed), status.Get_elements(mixed), status.count), (2, 6, 32))
    status.Set_elements(MPI.BYTE, 2**62 + 1)
    status.cancelled = True
    same((status.count, status.Get_count(MPI.INT)), (2**62 + 1, MPI.UNDEFINED))
    same(MPI.Status.f2py(status.py2f()), status)
    mixed.Free()


def check_threads():
    same(MPI.Query_thread(), MPI.THREAD_MULTIPLE)
    totals = {}

    def work(comm, number):
        passed = [comm.sendrecv(step, after, source=before) for step in range(20)]
        total = np.array([number])
        comm.Allreduce(MPI.IN_PLACE, total)
        totals[number] = (sum(passed), total[0], MPI.Is_thread_main())
        comm.Free()

    threads = [threading.Thread(target=work, args=(world.Dup(), number)) for number in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    same(totals, {number: (190, number * size, False) for number in range(3)})
