/** Installs the checks that a thread's settings ask for. */
import type { Scheduler } from "../../../actors/scheduler/scheduler.js";
import { type ErrorClass, MpiError } from "../../../datatypes/errors.js";
import { type Method, type Wrapper, wrapMethod } from "../../interception.js";
import { endings, endJob } from "../../membership.js";
import { MpiRequest } from "../../request.js";
import { addLayer, currentGate } from "../layers.js";
import { checkCollectives } from "./agreement.js";
import { BufferChecks } from "./buffer-checks.js";
import { Findings } from "./findings.js";
import { readDiagnosticFlags } from "./flags.js";
import { guardHandles } from "./handles.js";
import { trackLeaks } from "./leaks.js";
import { MessageChecks } from "./message-checks.js";
import { checkPartitions } from "./partition-checks.js";
import { followCalls } from "./program-call.js";
import { Signatures } from "./signatures.js";
import { WindowChecks } from "./window-checks.js";

let messageChecks: MessageChecks | undefined;
let started = false;
/**
 * The scheduler of the rank that this thread joined last. A pool's worker gets a new scheduler
 * after a failure.
 */
let latest: Scheduler;

/**
 * The errors that a right program can get, from the state of its files, its peers or its machine.
 * They are thrown as usual, so that the program can handle them.
 */
const NOT_MISTAKES = new Set<ErrorClass>([
  "MPI_ERR_ACCESS",
  "MPI_ERR_BAD_FILE",
  "MPI_ERR_FILE_EXISTS",
  "MPI_ERR_FILE_IN_USE",
  "MPI_ERR_IO",
  "MPI_ERR_NO_SPACE",
  "MPI_ERR_NO_SUCH_FILE",
  "MPI_ERR_QUOTA",
  "MPI_ERR_READ_ONLY",
  "MPI_ERR_UNSUPPORTED_OPERATION",
  "MPI_ERR_NAME",
  "MPI_ERR_PORT",
  "MPI_ERR_SERVICE",
  "MPI_ERR_SPAWN",
  "MPI_ERR_NO_MEM",
  "MPI_ERR_RMA_SHARED",
  "MPI_ERR_EXITED",
  "MPI_ERR_REVOKED",
  "MPI_T_ERR_INVALID_NAME",
]);

const fatal: Wrapper = (inner) =>
  function (...args) {
    try {
      return inner.apply(this, args);
    } catch (error) {
      if (error instanceof MpiError && !NOT_MISTAKES.has(error.code)) endJob(error);
      throw error;
    }
  };

function makeErrorsFatal(): void {
  addLayer(fatal);
  // A request that is awaited fails outside any MPI call, where the layer would not see the error.
  wrapMethod(MpiRequest.prototype, "conclude", (inner) => {
    const guarded = fatal(inner as Method);
    return function () {
      return currentGate() ? inner.call(this) : guarded.call(this);
    };
  });
}

function installChecks(text: string): MessageChecks {
  const flags = readDiagnosticFlags(text);
  const findings = new Findings(flags.throws);
  const signatures = new Signatures(flags.signatureRuns);
  const checks = new MessageChecks(flags, signatures, findings);
  const compared = flags.signatures ? signatures : undefined;
  checks.install();
  checkCollectives(compared, findings);
  new WindowChecks(compared, flags.checksBuffers, findings).install();
  if (flags.checksBuffers) new BufferChecks(findings).install();
  checkPartitions(flags, signatures, findings);
  if (flags.guardsHandles) guardHandles(findings);
  if (!flags.throws) makeErrorsFatal();

  const warnOfOverflow = (): void => {
    if (!signatures.overflowed || !flags.signatures) return;
    const most = signatures.mostRuns;
    findings.warn(
      "overflow",
      `long signature: types were compared only for their first ${most} runs`,
      [`rank ${latest.handle.endpoint}: raise x${most} in MPI_DLIB_FLAGS`],
    );
  };
  wrapMethod(
    endings,
    "finalize",
    (inner) =>
      function () {
        checks.finish(latest);
        warnOfOverflow();
        inner.call(this);
        checks.finished(latest);
      },
  );
  wrapMethod(
    endings,
    "leave",
    (inner) =>
      function (scheduler) {
        warnOfOverflow();
        inner.call(this, scheduler);
      },
  );
  return checks;
}

/** Starts diagnostics and leak tracking in this thread, each only if the settings ask for it. */
export function startDiagnostics(scheduler: Scheduler): void {
  const { diagnostics, leaks } = scheduler.settings.tools!;
  if (diagnostics === undefined && !leaks) return;
  latest = scheduler;
  if (!started) {
    started = true;
    if (diagnostics !== undefined) messageChecks = installChecks(diagnostics);
    if (leaks) trackLeaks();
    followCalls();
  }
  messageChecks?.join(scheduler);
}
