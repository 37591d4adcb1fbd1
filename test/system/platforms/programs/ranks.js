import { SUM } from "actor-mpi";

export const total = (comm, each) => comm.values.allreduce(each, SUM);
