"""Collectives and operators, with NumPy's results as the expected ones."""
from common import *

ARITHMETIC = [(MPI.SUM, np.add), (MPI.PROD, np.multiply)]
ORDER = [(MPI.MAX, np.maximum), (MPI.MIN, np.minimum)]
LOGIC = [(MPI.LAND, np.logical_and), (MPI.LOR, np.logical_or), (MPI.LXOR, np.logical_xor)]
BITS = [(MPI.BAND, np.bitwise_and), (MPI.BOR, np.bitwise_or), (MPI.BXOR, np.bitwise_xor)]


def operands(code, length):
    """A row for each rank. They are small whole numbers, so no result is rounded."""
    numbers = np.random.default_rng(length).integers(0, 4, (2, size, length))
    return (numbers[0] + 1j * numbers[1] if code in COMPLEXES else numbers[0]).astype(code)


def check_every_operator_on_every_type():
    for codes, operators in (
        (NUMBERS, ARITHMETIC),
        (INTEGERS + FLOATS, ORDER),
        (INTEGERS + "?", LOGIC),
        (INTEGERS, BITS),
    ):
        for code in codes:
            for op, function in operators:
                for length in 3, 3000:
                    rows = operands(code, length)
                    got = np.zeros(length, code)
                    world.Allreduce(rows[rank], got, op)
                    same(got, function.reduce(rows).astype(code) if size > 1 else rows[0])
                    got[:] = rows[-1]
                    op.Reduce_local(rows[0], got)
                    same(got, function(rows[0], rows[-1]).astype(code))


def check_locations():
    for code, pair in zip("hilfdg", "SHORT_INT TWOINT LONG_INT FLOAT_INT DOUBLE_INT LONG_DOUBLE_INT".split()):
        rows = operands(code, 50)
        own = np.zeros(50, np.dtype([("value", code), ("index", "i")], align=True))
        own["value"], own["index"] = rows[rank], rank
        for op, where in (MPI.MAXLOC, rows.argmax(0)), (MPI.MINLOC, rows.argmin(0)):
            got = own.copy()
            world.Allreduce(MPI.IN_PLACE, [got, getattr(MPI, pair)], op)
            same(got["index"], where)


def check_reductions():
    rows = operands("l", 2 * size)
    total, own, got = rows.sum(0), rows[rank], np.zeros(2 * size, "l")
    counts = [0] * (size - 1) + [2 * size]
    for name, output, options, expected in (
        ("Reduce", got, {"root": size - 1}, total if rank == size - 1 else None),
        ("Allreduce", got, {}, total),
        ("Scan", got, {}, rows[: rank + 1].sum(0)),
        ("Exscan", got, {}, rows[:rank].sum(0) if rank > 0 else None),
        ("Reduce_scatter_block", got[:2], {}, total[2 * rank : 2 * rank + 2]),
        ("Reduce_scatter", got[: counts[rank]], {"recvcounts": counts}, total[: counts[rank]]),
    ):
        for run in in_each_form(world, name, own, output, **options):
            got[:] = -1
            run()
            if expected is not None:
                same(output, expected)


def check_moving_data():
    table = np.arange(size * size * 2.0).reshape(size, size, 2)
    many, one = np.zeros((size, 2)), np.zeros(2)
    column, row, own = table[:, rank].copy(), table[rank], table[rank, 0]
    backwards = ([2] * size, [2 * (size - 1 - each) for each in range(size)])
    in_bytes = ([2] * size, [16 * each for each in range(size)], [MPI.DOUBLE] * size)
    for name, arguments, output, expected in (
        ("Gather", (own, many), many, table[:, 0] if rank == 0 else -1),
        ("Gatherv", (own, [many, backwards]), many, table[::-1, 0] if rank == 0 else -1),
        ("Scatter", (table[0], one), one, table[0, rank]),
        ("Scatterv", ([table[0], backwards], one), one, table[0, -1 - rank]),
        ("Allgather", (own, many), many, table[:, 0]),
        ("Allgatherv", (own, [many, backwards]), many, table[::-1, 0]),
        ("Alltoall", (row, many), many, column),
        ("Alltoallv", (row, [many, backwards]), many, column[::-1]),
        ("Alltoallw", ([row, *in_bytes], [many, *in_bytes]), many, column),
    ):
        for run in in_each_form(world, name, *arguments):
            output[:] = -1
            run()
            same(output, expected)


def check_in_place():
    data = np.full((size, 2), -1)
    data[rank] = rank
    world.Allgather(MPI.IN_PLACE, data)
    same(data[:, 1], np.arange(size))
    world.Alltoall(MPI.IN_PLACE, data)
    same(data, rank)
    world.Scan(MPI.IN_PLACE, data)
    same(data, sum(range(rank + 1)))
    data[:] = 1
    world.Reduce_scatter_block(MPI.IN_PLACE, data)
    same(data[0], size)


def check_objects():
    same(world.bcast({"from": rank}, size - 1), {"from": size - 1})
    same(world.allgather("x" * rank), ["x" * each for each in range(size)])
    same(world.alltoall([(rank, to) for to in range(size)]), [(each, rank) for each in range(size)])
    same(world.scatter(world.gather([rank] * 1000)), [rank] * 1000)
    same(world.scan([rank]), list(range(rank + 1)))
    same(world.allreduce((rank % 2, rank), MPI.MAXLOC), (1, 1) if size > 1 else (0, 0))


def check_an_operator_that_does_not_commute():
    def multiply(left, right, datatype):
        same(datatype, matrix)
        left, right = (np.frombuffer(each, "l").reshape(-1, 2, 2) for each in (left, right))
        right[:] = left @ right

    matrix = MPI.LONG.Create_contiguous(4).Commit()
    op = MPI.Op.Create(multiply, commute=False)
    rows = operands("l", 4000).reshape(size, -1, 2, 2)
    got, expected = np.zeros_like(rows[0]), rows[0]
    for row in rows[1:]:
        expected = expected @ row
    for run in in_each_form(world, "Allreduce", [rows[rank], matrix], [got, matrix], op):
        got[:] = -1
        run()
        same(got, expected)
    same((op.is_commutative, MPI.SUM.is_commutative), (False, True))
    op.Free()
    matrix.Free()


def check_intercommunicators():
    if size == 1:
        return
    inter = halves()
    others = np.arange(1 - rank % 2, size, 2)
    root = 0 if rank % 2 else MPI.ROOT if rank == 0 else MPI.PROC_NULL
    own, one, many = np.array([rank]), np.zeros(1, int), np.zeros(len(others), int)
    for name, arguments, output, expected in (
        ("Allreduce", (own, one), one, others.sum()),
        ("Reduce", (own, one, MPI.MAX, root), one, others.max() if rank == 0 else -1),
        ("Gather", (own, many, root), many, others if rank == 0 else -1),
        ("Allgather", (own, many), many, others),
        ("Alltoall", (np.full(len(others), rank), many), many, others),
    ):
        for run in in_each_form(inter, name, *arguments):
            output[:] = -1
            run()
            same(output, expected)
    same(inter.bcast("news", root), "news" if rank % 2 else None)
    merged = inter.Merge(high=rank % 2 == 0)
    same(merged.allgather(rank), [*range(1, size, 2), *range(0, size, 2)])
    merged.Free()
    inter.Free()


def check_neighbours():
    ring = world.Create_cart([size], [True])
    line = world.Create_cart([size], [False])
    graph = world.Create_dist_graph_adjacent([before], [after])
    ends = [before if rank > 0 else -1, after if rank < size - 1 else -1]
    for comm, expected in (ring, [before, after]), (line, ends), (graph, [before]):
        got = np.zeros(len(expected), int)
        for name, length in ("Neighbor_allgather", 1), ("Neighbor_alltoall", len(got)):
            for run in in_each_form(comm, name, np.full(length, rank), got):
                got[:] = -1
                run()
                same(got, expected)
        same(comm.neighbor_allgather(rank), [None if each < 0 else each for each in expected])
        comm.Free()
