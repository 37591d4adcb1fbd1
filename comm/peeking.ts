/**
 * Reports the results of complete requests, and leaves the requests active
 * (`MPI_Request_get_status_all` and its relatives). A later wait or test reports them again.
 */
import { checkList } from "../datatypes/checks.js";
import { MpiError, quote } from "../datatypes/errors.js";
import type { Completion, RequestSlot, Results } from "./completion.js";
import { GeneralizedRequest } from "./generalized-request.js";
import { MpiRequest, Phase } from "./request.js";

function resultOf<T>(request: MpiRequest<T>): T {
  const { phase } = request;
  if (phase === Phase.Inactive) return request.inactiveResult();
  if (request instanceof GeneralizedRequest && phase === Phase.Active) return request.query();
  try {
    return request.conclude();
  } finally {
    request.phase = phase;
  }
}

/** The indices of the active requests, and of those among them that are complete. */
function survey(requests: readonly RequestSlot[]): { active: number[]; complete: number[] } {
  const slots = checkList(requests, "the requests", "MPI_ERR_ARG", (slot, what) => {
    if (slot === null || slot === undefined || slot instanceof MpiRequest) return slot;
    throw new MpiError("MPI_ERR_REQUEST", `${what} must be a request, not ${quote(slot)}`);
  });
  const active = [...slots.keys()].filter((index) => slots[index]?.phase === Phase.Active);
  return { active, complete: active.filter((index) => slots[index]!.peek()) };
}

/** Like `testAll`, but every request stays active. */
export function peekAll<const Requests extends readonly RequestSlot[]>(
  requests: Requests,
): Results<Requests> | undefined {
  const { active, complete } = survey(requests);
  if (complete.length < active.length) return undefined;
  return Array.from(requests, (request) =>
    request && request.phase !== Phase.Freed ? resultOf(request) : undefined,
  ) as Results<Requests>;
}

/** Like `testAny`, but the request stays active, so the next call reports it again. */
export function peekAny<T>(requests: readonly RequestSlot<T>[]): Completion<T> | null | undefined {
  const {
    active,
    complete: [index],
  } = survey(requests);
  if (active.length === 0) return null;
  return index === undefined ? undefined : { index, result: resultOf(requests[index]!) };
}

/** Like `testSome`, but the requests stay active. It throws if a complete one has failed. */
export function peekSome<T>(requests: readonly RequestSlot<T>[]): Completion<T>[] | null {
  const { active, complete } = survey(requests);
  if (active.length === 0) return null;
  return complete.map((index) => ({ index, result: resultOf(requests[index]!) }));
}
