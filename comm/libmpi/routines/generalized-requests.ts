/** Generalized requests, and the calls of their callbacks. */
import { MpiError } from "../../../datatypes/errors.js";
import { GeneralizedRequest, grequestStart } from "../../generalized-request.js";
import type { Status } from "../../status.js";
import { running } from "../call.js";
import { checkCallback } from "../error-codes.js";
import * as K from "../kinds.js";
import { type Argument, library } from "../link.js";
import { Integers, withPointers } from "../memory.js";
import { addRequest, requests } from "../requests.js";
import { routine, UNDECLARED } from "../routine.js";
import { Statuses } from "../status.js";

/** The generalized requests whose callbacks are written in Fortran. */
const inFortran = new WeakSet<object>();

function startGeneralized(functions: number[], state: bigint): GeneralizedRequest<Status> {
  const call = (which: number, args: Argument[]): void => {
    const what = `a generalized request's ${["query", "free", "cancel"][which]} function`;
    if (functions[which] === 0) return;
    if (!inFortran.has(request))
      return checkCallback(library.link.call(functions[which], [state, ...args], true), what);
    withPointers([state, args[0] ?? 0, 0], ([stateAt, flagAt, errorAt]) => {
      // MPICH's Fortran library passes the address of the state, and ours its value.
      const first = isFortran ? stateAt : state;
      library.link.call(
        functions[which],
        [first, ...(which === 2 ? [flagAt] : args), errorAt],
        true,
      );
      checkCallback(new Integers(errorAt, 4, "ierror").get(), what);
    });
  };
  let failure: unknown;
  let isFreed = false;
  const recording = <T>(run: () => T): T => {
    try {
      return run();
    } catch (error) {
      throw (failure = error);
    }
  };
  const query = ([address]: number[]): Status => {
    const status = new Statuses(new Integers(address, integerBytes, "status"));
    status.write(undefined);
    call(0, [address]);
    return status.read();
  };
  const request: GeneralizedRequest<Status> = grequestStart({
    query() {
      // The engine asks again for a result that has failed, but by then the state has been freed.
      if (isFreed) throw failure;
      return recording(() => withPointers([0, 0, 0, 0, 0], query));
    },
    free() {
      isFreed = true;
      recording(() => call(1, []));
    },
    cancel: (complete) => call(2, [Number(complete)]),
  });
  const { isFortran, integerBytes } = running.call;
  if (isFortran) inFortran.add(request);
  return request;
}

/** Generalized requests that the program has freed, and has yet to complete. */
export const freedEarly = new Map<number, GeneralizedRequest<unknown>>();

export const GENERALIZED_REQUESTS = [
  routine(
    "Grequest_start",
    {
      query_fn: K.callback("MPI_Grequest_query_function"),
      free_fn: K.callback("MPI_Grequest_free_function"),
      cancel_fn: K.callback("MPI_Grequest_cancel_function"),
      extra_state: K.OPAQUE,
      request: K.REQUEST_OUT,
    },
    (a) =>
      a.request.set(
        addRequest(
          startGeneralized([a.query_fn, a.free_fn, a.cancel_fn], a.extra_state),
          undefined,
        ),
      ),
  ),
  routine("Grequest_complete", { request: K.handle("Request") }, (a) => {
    const request = freedEarly.get(a.request) ?? requests.get(a.request).request;
    freedEarly.delete(a.request);
    if (request instanceof GeneralizedRequest) return request.complete();
    throw new MpiError("MPI_ERR_REQUEST", "the request is not a generalized one");
  }),
  routine(
    "I_Grequest_set_lang_f77",
    { request: K.handle("Request") },
    (a) => inFortran.add(requests.get(a.request).request),
    UNDECLARED,
  ),
];
