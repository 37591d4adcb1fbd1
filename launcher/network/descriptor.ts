import type { Socket } from "node:net";

/** The descriptor of an open socket. Node has no public way to ask. */
export function descriptorOf(socket: Socket): number {
  const descriptor = (socket as Socket & { _handle?: { fd: number } })._handle?.fd ?? -1;
  if (descriptor < 0) throw new Error("the connection was closed");
  return descriptor;
}
