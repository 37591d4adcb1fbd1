/** How any thread of a rank asks mpirun something, with no turn of its event loop. */
import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { condition } from "../../actors/scheduler/ending.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { membership } from "../../comm/membership.js";
import { MpiError } from "../../datatypes/errors.js";
import { inherited } from "../threads/inheritance.js";

interface Question {
  rank: number;
  service: string;
  question: unknown;
  replyChannel: string;
  /** Its one word becomes 1 when the reply has been posted. */
  replied: Int32Array;
}

type Reply = { answer: unknown } | { problem: string };

function post(name: string, message: Question | Reply): void {
  const channel = new BroadcastChannel(name);
  try {
    channel.postMessage(message);
  } finally {
    channel.close();
  }
}

/** The host's end of a channel, whose `name` it bequeaths. It does not keep the process alive. */
export function listenForQuestions(
  serve: (rank: number, service: string, question: unknown) => Promise<unknown>,
  wake: (rank: number) => void,
): BroadcastChannel {
  const channel = new BroadcastChannel(`actor-mpi.questions.${Math.random()}`);
  channel.onmessage = async (event) => {
    const { rank, service, question, replyChannel, replied } = (event as { data: Question }).data;
    try {
      post(replyChannel, { answer: await serve(rank, service, question) });
    } catch (error) {
      post(replyChannel, { problem: (error as Error).message });
    }
    Atomics.store(replied, 0, 1);
    wake(rank);
  };
  return channel.unref();
}

/** Calls one of `Services`, and runs the scheduler until mpirun answers. */
export function askMpirun(
  service: string,
  question: unknown,
  scheduler: Scheduler = membership.own!,
): unknown {
  const questionChannel = inherited()?.questionChannel;
  if (questionChannel === undefined) throw new MpiError("MPI_ERR_OTHER", "this rank has no mpirun");
  const replies = new BroadcastChannel(`actor-mpi.reply.${Math.random()}`);
  try {
    const replied = new Int32Array(new SharedArrayBuffer(4));
    const rank = scheduler.handle.endpoint;
    post(questionChannel, { rank, service, question, replyChannel: replies.name, replied });
    scheduler.runUntil(condition(() => Atomics.load(replied, 0) === 1));
    const reply: Reply = receiveMessageOnPort(replies as unknown as MessagePort)!.message;
    if ("problem" in reply) throw new MpiError("MPI_ERR_OTHER", reply.problem);
    return reply.answer;
  } finally {
    replies.close();
  }
}
