import { ANY_SOURCE, type Intracomm } from "actor-mpi";
import { REPLY, type Reply, REQUEST, type Request } from "./protocol.js";

/** Answers requests from any rank until it is told to stop. Returns how many it answered. */
export default function serve(world: Intracomm): number {
  for (let served = 0; ; served++) {
    const { value, source } = world.values.recvMessage<Request>(ANY_SOURCE, REQUEST);
    if (value === "stop") return served;
    world.values.send({ server: world.rank, square: value ** 2 } satisfies Reply, source, REPLY);
  }
}
