/**
 * The name of a port. C has room for 255 characters, so its fields are packed as bytes: the secret,
 * the number of the local socket, the machine's name after its length, and then each network address
 * after its length, with a 16-bit port number.
 */
import { isIPv4 } from "node:net";
import { localSocketPath } from "../network/listener.js";
import type { Candidate } from "../network/reach.js";

const PREFIX = "actor-mpi-port:";

const enum Bytes {
  Secret = 32,
  LocalSocket = 16,
  /** The machine's name is only for error messages, so a longer one is cut. */
  LongestHost = 32,
  IPv4 = 4,
  IPv6 = 16,
}

/** What a port's name holds. */
export interface PortAddress {
  host: string;
  /** In hexadecimal. */
  secret: string;
  /** Any network addresses, and then the local socket. */
  candidates: Candidate[];
}

/** The part of a machine's name that a port's name keeps. */
export function keptHostName(host: string): string {
  return Buffer.from(host).toString("utf8", 0, Bytes.LongestHost);
}

function bytesOfAddress(address: string): Buffer {
  if (isIPv4(address)) return Buffer.from(address.split(".").map(Number));
  // A URL writes an IPv6 address in hexadecimal only, even if it ends with an IPv4 address.
  const [front, back = []] = new URL(`http://[${address}]`).hostname
    .slice(1, -1)
    .split("::")
    .map((half) => half.split(":").filter(Boolean));
  const zeros = new Array<string>(Bytes.IPv6 / 2 - front.length - back.length).fill("");
  const groups = [...front, ...zeros, ...back].map((group) => group.padStart(4, "0"));
  return Buffer.from(groups.join(""), "hex");
}

function addressOfBytes(bytes: Buffer): string {
  if (bytes.length === Bytes.IPv4) return bytes.join(".");
  const groups = bytes.toString("hex").match(/..../g)!;
  return new URL(`http://[${groups.join(":")}]`).hostname.slice(1, -1);
}

const counted = (bytes: Buffer): Buffer[] => [Buffer.of(bytes.length), bytes];

/** Encodes the name of a port. */
export function nameOfPort({ host, secret, candidates }: PortAddress): string {
  const { path } = candidates.find((candidate) => "path" in candidate)!;
  const fields = [
    Buffer.from(secret + /[\da-f]{32}/.exec(path)![0], "hex"),
    ...counted(Buffer.from(keptHostName(host))),
    ...candidates.flatMap((each) =>
      "path" in each
        ? []
        : [...counted(bytesOfAddress(each.host)), Buffer.of(each.port >> 8, each.port & 0xff)],
    ),
  ];
  return PREFIX + Buffer.concat(fields).toString("base64url");
}

function decode(bytes: Buffer): PortAddress {
  let at = 0;
  const take = (length: number): Buffer => {
    if (at + length > bytes.length) throw new RangeError("the name is cut short");
    return bytes.subarray(at, (at += length));
  };
  const secret = take(Bytes.Secret).toString("hex");
  const path = localSocketPath(take(Bytes.LocalSocket));
  const host = take(take(1)[0]).toString();
  const candidates: Candidate[] = [];
  while (at < bytes.length)
    candidates.push({ host: addressOfBytes(take(take(1)[0])), port: take(2).readUInt16BE() });
  return { host, secret, candidates: [...candidates, { path }] };
}

/** Decodes a port's name. Error messages must not quote the name, since it contains a secret. */
export function parsePortName(name: string): PortAddress {
  try {
    const trimmed = name.trim();
    if (trimmed.startsWith(PREFIX))
      return decode(Buffer.from(trimmed.slice(PREFIX.length), "base64url"));
  } catch {
    // The error is thrown below.
  }
  throw new Error(`these ${name.length} characters are not a name from openPort`);
}
