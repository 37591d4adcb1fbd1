import { init } from "actor-mpi";

init().barrier();
