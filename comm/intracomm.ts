import { Comm } from "./comm.js";

/** A communicator within one group of ranks. */
export class Intracomm extends Comm {}
