/** The nonblocking forms of `sendrecv`, for arrays and for values. */
import { Special } from "../../actors/route.js";
import type { Receive } from "../../actors/scheduler/receive.js";
import type { Send } from "../../actors/scheduler/send.js";
import { checkObject } from "../../datatypes/checks.js";
import type { Span } from "../../datatypes/span.js";
import type { CommCore } from "../core.js";
import { AllOf } from "../operations.js";
import { MpiRequest } from "../request.js";
import type { SendrecvOptions } from "./point-to-point.js";
import { Mode, startSend } from "./sending.js";

/**
 * A send and a receive under one request. Only the receive can be cancelled, because a status has
 * no way to say that one half was cancelled and the other was not.
 */
class Exchange extends AllOf {
  constructor(
    send: Send | undefined,
    private readonly receive: Receive | undefined,
  ) {
    super([receive, send]);
  }

  get cancelled(): boolean {
    return this.receive?.cancelled ?? false;
  }

  override cancel(): void {
    this.receive?.cancel();
  }
}

/** The two ends of an exchange. `incoming` is null for a value, which may have any size. */
export interface ExchangeEnds {
  readonly outgoing: Span;
  readonly dest: number;
  readonly incoming: Span | null;
  readonly source: number;
}

/** Checks and starts an exchange. `result` turns the completed receive into the request's result. */
export function startExchange<Result>(
  core: CommCore,
  { outgoing, dest, incoming, source }: ExchangeEnds,
  options: SendrecvOptions,
  result: (receive: Receive | undefined) => Result,
): MpiRequest<Result> {
  const { scheduler, route } = core;
  const { sendTag = 0, recvTag = Special.Any } = checkObject(options, "options");
  const sends = core.checkDest(dest, sendTag);
  const receives = core.checkSource(source, recvTag);
  const send = sends ? startSend(core, outgoing, dest, sendTag, Mode.Standard) : undefined;
  const receive = receives ? scheduler.postReceive(route, source, recvTag, incoming) : undefined;
  return new MpiRequest(scheduler, new Exchange(send, receive), () => result(receive));
}
