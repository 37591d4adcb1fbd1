/**
 * Checks that all ranks make the same collective call with consistent arguments.
 *
 * Before each collective, every rank sends rank 0 a claim, which is a description of its call.
 * Rank 0 compares the claims and broadcasts the finding, or null if they match. Each check has a tag
 * of its own, because the checks of nonblocking collectives can finish in any order.
 */
import { Slot } from "../../../actors/mailbox/threads.js";
import { Route } from "../../../actors/route.js";
import { CompoundOperation, type Operation } from "../../../actors/scheduler/operation.js";
import type { CommCore } from "../../core.js";
import { GatherBroadcast } from "../../gather-broadcast.js";
import type { MpiRequest } from "../../request.js";
import { parentCores } from "../../sharing.js";
import { addLayer } from "../layers.js";
import { type Claim, claimOf, judgeClaims } from "./claims.js";
import { errorOf, type Finding, type Findings } from "./findings.js";
import { programCall } from "./program-call.js";
import { collectiveShape } from "./shapes.js";
import type { Signatures } from "./signatures.js";

/**
 * The check's messages use the communicator's context plus this offset. The program's contexts are
 * whole numbers, so none of its receives can match them.
 */
const CONTEXT_OFFSET = 0.25;

/**
 * Operations that run at once but are examined in order. It succeeds when all of them have, and
 * fails with the error of a part as soon as all earlier parts have succeeded.
 */
class Sequence extends CompoundOperation {
  constructor(private readonly parts: Operation[]) {
    super();
    for (const part of parts) part.listener = () => this.review();
    this.review();
  }

  override cancel(): void {
    this.parts.at(-1)?.cancel();
  }

  protected awaitedPart(): Operation | undefined {
    return this.parts.find(({ done, error }) => !done || error);
  }

  private review(): void {
    const next = this.awaitedPart();
    if (!this.done && (next === undefined || next.done)) this.finish(next?.error);
  }
}

/** The check of one collective call. It fails with the finding if the ranks' claims differ. */
class Agreement extends CompoundOperation {
  private readonly exchange: GatherBroadcast<Claim, Finding | null>;

  constructor(core: CommCore, own: Claim, findings: Findings) {
    super();
    const { scheduler, rank } = core;
    const { context, endpoints, contexts } = core.route;
    const route = new Route(
      rank,
      context + CONTEXT_OFFSET,
      endpoints,
      contexts.map((each) => each + CONTEXT_OFFSET),
    );
    route.failure = core.collectiveRoute.failure;
    const participants = {
      scheduler,
      route,
      ranks: [...endpoints.keys()],
      tag: core.nextCheckTag(),
    };
    // Only rank 0 prints the finding, and it throws the finding even if the broadcast fails.
    let reported: Error | undefined;
    this.exchange = new GatherBroadcast(participants, own, (claims) => {
      const finding = judgeClaims(claims);
      reported = finding && findings.fail(finding);
      return finding ?? null;
    });
    this.exchange.listener = () => this.finish(reported ?? this.outcome());
    if (this.exchange.done) this.exchange.notify();
  }

  protected awaitedPart(): Operation {
    return this.exchange;
  }

  private outcome(): Error | undefined {
    if (this.exchange.error) return this.exchange.error;
    const finding = this.exchange.result;
    return finding ? errorOf(finding) : undefined;
  }
}

/**
 * Whether a spawned rank is still connecting to its parents. A command rank starts its tools in the
 * middle of that call, so only there would the call's own collectives look like the program's.
 */
function isJoining({ scheduler }: CommCore): boolean {
  const { settings, requests } = scheduler;
  return settings.spawned === true && requests.slot === Slot.Main && !parentCores.has(scheduler);
}

/** Adds the check to this thread's collectives. Without `signatures`, datatypes are not compared. */
export function checkCollectives(signatures: Signatures | undefined, findings: Findings): void {
  addLayer((inner, routine) => {
    const shape = collectiveShape(routine);
    if (shape === undefined) return inner;
    const blocks = !routine.method.startsWith("i");
    return function (...args) {
      const call = programCall()!;
      const core = call.core!.local ?? call.core!;
      core.check();
      if (core.size === 1 || !core.withinWorld || isJoining(core)) return inner.apply(this, args);
      const claim = claimOf(call, shape, signatures);
      if (blocks) {
        const agreement = new Agreement(core, claim, findings);
        core.scheduler.wait(agreement);
        if (agreement.error) throw agreement.error;
        return inner.apply(this, args);
      }
      const request = inner.apply(this, args) as MpiRequest<unknown>;
      request.operation = new Sequence([new Agreement(core, claim, findings), request.operation!]);
      return request;
    };
  });
}
