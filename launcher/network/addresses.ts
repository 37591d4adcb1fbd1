/** Which of a machine's addresses a job uses. */
import { lookup } from "node:dns/promises";
import { BlockList, isIPv6 } from "node:net";
import { hostname, type NetworkInterfaceInfo, networkInterfaces } from "node:os";

/** A fault of the network or its settings, with a message that is fit for the user. */
export class NetworkError extends Error {}

/** What narrows the choice of addresses. */
export interface AddressOptions {
  /** The whole job is on this machine. This overrides the others. */
  readonly loopbackOnly?: boolean;
  /** `-subnet`: a name or an address. Only interfaces on its subnet are used. */
  readonly subnet?: string;
  /** `MPI_LOCALIP`: the only address of the machine that has it. Other machines ignore it. */
  readonly localIp?: string;
}

type Interface = Pick<NetworkInterfaceInfo, "address" | "cidr" | "internal">;

/** The addresses of this machine's interfaces that are up. */
export function ownInterfaces(): Interface[] {
  return Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
}

/** Whether `address` lies on the subnet of an interface. */
export function onSubnet({ cidr }: Interface, address: string): boolean {
  if (cidr === null || isIPv6(address) !== cidr.includes(":")) return false;
  const [network, prefix] = cidr.split("/");
  const family = isIPv6(address) ? "ipv6" : "ipv4";
  const subnet = new BlockList();
  subnet.addSubnet(network, Number(prefix), family);
  return subnet.check(address, family);
}

async function resolveSubnet(subnet: string): Promise<string[]> {
  try {
    return (await lookup(subnet, { all: true })).map(({ address }) => address);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new NetworkError(`-subnet ${subnet}: ${hostname()} cannot resolve the name (${code})`);
  }
}

/** The addresses on which this machine listens for the job, IPv4 first. Never empty. */
export async function localAddresses(
  { loopbackOnly, subnet, localIp }: AddressOptions,
  interfaces = ownInterfaces(),
): Promise<string[]> {
  if (loopbackOnly) return ["127.0.0.1"];
  // A link-local address means nothing without the caller's own interface name.
  let usable = interfaces.filter(({ address }) => !/^fe80:/i.test(address));
  if (subnet !== undefined) {
    const wanted = await resolveSubnet(subnet);
    const had = usable.map(({ cidr }) => cidr).join(", ");
    usable = usable.filter((each) => wanted.some((address) => onSubnet(each, address)));
    if (usable.length === 0) {
      throw new NetworkError(
        `-subnet ${subnet}: ${hostname()} has no interface on that subnet, only ${had}`,
      );
    }
  }
  if (usable.some(({ address }) => address === localIp)) return [localIp!];
  const external = usable.filter(({ internal }) => !internal);
  const addresses = (external.length > 0 ? external : usable).map(({ address }) => address);
  if (addresses.length === 0) return ["127.0.0.1"];
  return [...new Set(addresses)].sort((a, b) => Number(isIPv6(a)) - Number(isIPv6(b)));
}
