"""Datatypes and packing."""
import pickle

from common import *
from mpi4py.util import dtlib

NAMED = [each for each in vars(MPI).values() if isinstance(each, MPI.Datatype) and each]


def check_named_types():
    for datatype in NAMED:
        same((datatype.is_named, datatype.lb, datatype.extent >= datatype.size > 0), (True, 0, True))
        same(datatype.name[:3], "MPI")
        fails(MPI.ERR_TYPE, datatype.Free)
        sent = bytes(each % 251 for each in range(3 * datatype.extent))
        got = bytearray(len(sent))
        world.Sendrecv([sent, 3, datatype], after, 0, [got, 3, datatype], before)
        same(got[: min(datatype.size, 2)], sent[: min(datatype.size, 2)])


def check_constructors_can_be_decoded():
    block, cyclic = MPI.DISTRIBUTE_BLOCK, MPI.DISTRIBUTE_CYCLIC
    inner = MPI.SHORT.Create_vector(2, 1, 2)
    for old in MPI.DOUBLE, MPI.SHORT_INT, inner:
        for items, made in (
            (1, old.Dup()),
            (0, old.Create_contiguous(0)),
            (6, old.Create_vector(3, 2, -4)),
            (6, old.Create_hvector(3, 2, 40)),
            (3, old.Create_indexed([1, 0, 2], [5, 9, 0])),
            (3, old.Create_hindexed([1, 2], [64, 0])),
            (4, old.Create_indexed_block(2, [4, 0])),
            (4, old.Create_hindexed_block(2, [64, 0])),
            (6, old.Create_subarray([4, 5], [2, 3], [1, 2], MPI.ORDER_F)),
            (8, old.Create_darray(4, 1, [4, 8], [block, cyclic], [MPI.DISTRIBUTE_DFLT_DARG, 2], [2, 2])),
            (1, old.Create_resized(-8, 64)),
            (3, MPI.Datatype.Create_struct([1, 2], [0, 32], [old, old])),
        ):
            copy = pickle.loads(pickle.dumps(made))
            same(made.size, items * old.size)
            for query in MPI.Datatype.Get_envelope, MPI.Datatype.Get_extent, MPI.Datatype.Get_true_extent:
                same(query(copy), query(made))
            copy.Free()
            made.Free()
    inner.Free()


def check_parts_of_an_array():
    cube = np.arange(120.0).reshape(4, 5, 6)
    part = MPI.DOUBLE.Create_subarray(cube.shape, [2, 3, 4], [1, 2, 1]).Commit()
    got = np.zeros((2, 3, 4))
    world.Sendrecv([cube + rank, 1, part], after, 0, got, before)
    same(got, cube[1:3, 2:5, 1:5] + before)
    part.Free()


def check_records():
    fields = [("flag", "?"), ("point", "f8", (2, 3)), ("inner", [("a", "i2"), ("b", "c8")])]
    for align in False, True:
        dtype = np.dtype(fields, align=align)
        datatype = dtlib.from_numpy_dtype(dtype).Commit()
        same((datatype.extent, dtlib.to_numpy_dtype(datatype).itemsize), (dtype.itemsize,) * 2)
        records = np.zeros(500, dtype)
        if rank == 0:
            records["point"], records["inner"]["b"] = 2.5, 1j
        world.Bcast([records, datatype])
        same((records["point"].sum(), records["inner"]["b"].sum()), (7500, 500j))
        datatype.Free()


def check_addresses():
    small, large = np.full(2, rank, "i"), np.full(100_000, rank + 0.5)
    places = [MPI.Get_address(each) for each in (small, large)]
    both = MPI.Datatype.Create_struct([2, len(large)], places, [MPI.INT, MPI.DOUBLE]).Commit()
    world.Bcast([MPI.BOTTOM, 1, both], size - 1)
    same((small[1], large[-1]), (size - 1, size - 0.5))
    same(MPI.Aint_diff(MPI.Aint_add(places[0], 4), places[0]), 4)
    both.Free()


def check_packing():
    parts = [(np.arange(5, dtype="h"), MPI.SHORT), (np.arange(3.0), MPI.DOUBLE)]
    packed = bytearray(sum(kind.Pack_size(len(data), world) for data, kind in parts))
    position = 0
    for data, kind in parts:
        position = kind.Pack(data, packed, position, world)
    world.Sendrecv_replace([packed, MPI.PACKED], after, source=before)
    position = 0
    for data, kind in parts:
        got = np.zeros_like(data)
        position = kind.Unpack(packed, position, got, world)
        same(got, data)


def check_external32():
    for code, stored in zip("bhilqHLfd", "i1 i2 i4 i4 i8 u2 u4 f4 f8".split()):
        kind = MPI.Datatype.fromcode(code)
        data = (np.arange(100) - (0 if code.isupper() else 50)).astype(code)
        packed = bytearray(kind.Pack_external_size("external32", len(data)))
        kind.Pack_external("external32", data, packed, 0)
        same(bytes(packed), data.astype(">" + stored).tobytes())
        got = np.zeros_like(data)
        kind.Unpack_external("external32", packed, 0, got)
        same(got, data)


def check_types_chosen_by_size():
    same(MPI.Datatype.Match_size(MPI.TYPECLASS_COMPLEX, 16).size, 16)
    same([MPI.Datatype.Create_f90_integer(digits).size for digits in (2, 4, 9, 18)], [1, 2, 4, 8])
    real = MPI.Datatype.Create_f90_real(15, 300)
    same((real.size, real.is_predefined, real.decode()[1:]), (8, True, ("F90_REAL", {"p": 15, "r": 300})))
    same(MPI.Datatype.Get_value_index(MPI.LONG, MPI.INT), MPI.LONG_INT)
    same(MPI.Datatype.Get_value_index(MPI.BYTE, MPI.DOUBLE), MPI.DATATYPE_NULL)
