import { init, type Intracomm } from "actor-mpi";

const world: Intracomm = init();
world.barrier();
