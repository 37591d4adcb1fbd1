/**
 * Checks partitioned requests: that both ends have the same type signature, and that a partition
 * does not change between being marked ready and the end of its run. The general buffer checks do
 * not apply, because a program may use the other partitions of an active request.
 */
import type { Route } from "../../../actors/route.js";
import type { Receive } from "../../../actors/scheduler/receive.js";
import { decode } from "../../../datatypes/codec.js";
import { Span } from "../../../datatypes/span.js";
import { wrapMethod } from "../../interception.js";
import { routeToPeer } from "../../point-to-point/partitioned-channel.js";
import { PartitionedRequest } from "../../point-to-point/partitioned-request.js";
import { addLayer } from "../layers.js";
import { checksumOf } from "./checksum.js";
import type { Finding, Findings } from "./findings.js";
import type { DiagnosticFlags } from "./flags.js";
import { dispatch } from "./notes.js";
import { programCall } from "./program-call.js";
import { firstDifference, type Signature, type Signatures } from "./signatures.js";

/** A sender's `End` travels on the communicator's context plus this, and so matches in order. */
const CONTEXT_OFFSET = 2.5;

/** One end's call and type signature. */
interface End {
  readonly label: string;
  readonly signature: Signature;
}

/** What is kept for one request. */
interface Tracked extends End {
  /** For a receive, the message with the sender's `End`, until the two have been compared. */
  sender: Receive | undefined;
  /** For a send, the checksum of each partition that this thread has marked in the current run. */
  readonly checksums: Map<number, number>;
}

const tracked = new WeakMap<PartitionedRequest, Tracked>();

function routeOf({ channel: { core, peer } }: PartitionedRequest): Route {
  const { context, contexts } = core.route;
  return routeToPeer(core, peer, context + CONTEXT_OFFSET, contexts[peer] + CONTEXT_OFFSET);
}

function track(request: PartitionedRequest, signatures: Signatures): void {
  const { core, span, peer, tag, sends, pairing } = request.channel;
  if (pairing === undefined || !core.withinWorld) return;
  const end = { label: programCall()!.label, signature: signatures.of(span.type) };
  if (sends) dispatch(core.scheduler, routeOf(request), peer, tag, end);
  const sender = sends ? undefined : core.scheduler.postReceive(routeOf(request), peer, tag, null);
  tracked.set(request, { ...end, sender, checksums: new Map() });
}

function checksumOfPartition(
  { channel: { span, partitions } }: PartitionedRequest,
  partition: number,
): number {
  const count = span.count / partitions;
  return checksumOf(new Span().setItems(span, partition * count, count));
}

function compareTypes({ channel }: PartitionedRequest, own: Tracked): Finding | undefined {
  if (!own.sender?.done || own.sender.payload === undefined) return undefined;
  const sender = decode(own.sender.payload) as End;
  own.sender = undefined;
  const difference = firstDifference(sender.signature, own.signature, channel.span.bytes);
  if (difference === undefined) return undefined;
  const { at, names } = difference;
  const summary = `type mismatch: at byte ${at} of a message with tag ${channel.tag}, ${names[0]} is sent and ${names[1]} is expected`;
  return { code: "MPI_ERR_TYPE", summary, calls: [sender.label, own.label] };
}

function compareChecksums(
  request: PartitionedRequest,
  { checksums, label }: Tracked,
): Finding | undefined {
  const changed = [...checksums].find(
    ([partition, sum]) => checksumOfPartition(request, partition) !== sum,
  );
  checksums.clear();
  if (changed === undefined) return undefined;
  const summary = `send buffer changed: partition ${changed[0]} was written to after it was marked ready`;
  return { code: "MPI_ERR_BUFFER", summary, calls: [label] };
}

/** The partitions that a successful call of `method` has marked. */
function markedBy(method: string, [first, last]: unknown[]): number[] {
  if (method === "preadyList") return Array.from(first as ArrayLike<number>);
  const [low, high] = [first, method === "pready" ? first : last] as number[];
  return Array.from({ length: high - low + 1 }, (_, index) => low + index);
}

/** Adds the checks to this thread's partitioned requests. */
export function checkPartitions(
  flags: DiagnosticFlags,
  signatures: Signatures,
  findings: Findings,
): void {
  addLayer(
    (inner) =>
      function (...args) {
        const request = inner.apply(this, args) as PartitionedRequest;
        track(request, signatures);
        return request;
      },
    ["MPI_Psend_init", "MPI_Precv_init"],
  );
  addLayer(
    (inner, { method }) =>
      function (...args) {
        inner.apply(this, args);
        if (!flags.checksBuffers || !(this instanceof PartitionedRequest)) return;
        for (const partition of markedBy(method, args))
          tracked.get(this)?.checksums.set(partition, checksumOfPartition(this, partition));
      },
    ["MPI_Pready", "MPI_Pready_range", "MPI_Pready_list"],
  );
  wrapMethod(
    PartitionedRequest.prototype,
    "conclude",
    (inner) =>
      function () {
        const status = inner.call(this);
        const own = tracked.get(this);
        const finding =
          own && ((flags.signatures && compareTypes(this, own)) || compareChecksums(this, own));
        if (finding) throw findings.fail(finding);
        return status;
      },
  );
}
