/**
 * The search for an interconnect. Each host reports what it has available. All hosts then apply the
 * same rule to the same reports, and so choose the same interconnect.
 */
import { existsSync, readdirSync } from "node:fs";
import { addon } from "../../native/addon.js";
import type { Fabric } from "../../native/fabric.js";
import type { Interconnect, NetworkChoices } from "../job/job.js";
import { localAddresses, NetworkError, onSubnet, ownInterfaces } from "./addresses.js";
import type { Contact, Availability } from "./contact.js";

/** What one host process knows when it searches. */
export interface SearchContext {
  readonly options: NetworkChoices;
  /** The addresses that the job may use here. */
  readonly addresses: readonly string[];
  readonly oneMachine: boolean;
  /** Whether the job stays on loopback. It does on one machine, even without shared memory. */
  readonly loopbackOnly: boolean;
  readonly worldSize: number;
}

/** The interconnects that the options accept but that are not supported, each with its message. */
export const UNSUPPORTED: Partial<Record<Interconnect["name"], string>> = {
  elan: "Quadrics Elan is not supported",
  gm: "Myrinet GM is not supported",
  hmp: "HyperFabric is not supported",
};
const ADAPTERS = "/sys/class/infiniband";

/** The user's items, then the default ones, up to the first that ends the search. */
function searchOrder({ options, loopbackOnly }: SearchContext): Interconnect[] {
  const order: Interconnect[] = [...options.interconnects];
  if (!loopbackOnly) order.push({ name: "ofi", provider: "verbs", required: false });
  order.push({ name: "tcp", required: false });
  return order.slice(0, order.findIndex(({ name, required }) => required || name === "tcp") + 1);
}

function spell({ name, required, provider }: Interconnect): string {
  return (required ? name.toUpperCase() : name) + (provider ? `:${provider}` : "");
}

/**
 * Runs `action` with defaults for the variables that the user has not set. libfabric reads its
 * variables on first use.
 */
function withDefaults<Result>(defaults: Record<string, string>, action: () => Result): Result {
  const unset = Object.keys(defaults).filter((name) => process.env[name] === undefined);
  for (const name of unset) process.env[name] = defaults[name];
  try {
    return action();
  } finally {
    for (const name of unset) delete process.env[name];
  }
}

function askLibrary(
  context: SearchContext,
  provider: string,
  addresses: readonly string[],
): Fabric[] {
  if (!addon!.loadFabricLibrary) throw new Error("the addon was built without libfabric's headers");
  const defaults = {
    // Providers size their queues by this, and some adapters refuse the default.
    FI_UNIVERSE_SIZE: String(Math.max(context.worldSize, 16)),
    // Makes room for the largest packet, which libfabric would otherwise send by rendezvous.
    FI_OFI_RXM_BUFFER_SIZE: "17408",
    // The default costs each rank 70 MB over TCP, and the relay's credits already limit the
    // packets.
    FI_OFI_RXM_MSG_RX_SIZE: "128",
    // The relay has its own cache, which needs no hooks in the memory allocator.
    FI_MR_CACHE_MAX_COUNT: "0",
    FI_MR_CACHE_MONITOR: "disabled",
  };
  return withDefaults(defaults, () => {
    addon!.loadFabricLibrary(context.options.rdma?.library ?? "libfabric.so.1");
    const overIp = addresses.flatMap((address) => addon!.findFabrics(provider, address));
    return overIp.length > 0 ? overIp : addon!.findFabrics(provider, "");
  });
}

/**
 * The fabrics of this host that match `item`, best first. Throws with the reason if there is none.
 */
async function findFabrics(item: Interconnect, context: SearchContext): Promise<Fabric[]> {
  if (item.name in UNSUPPORTED) throw new Error(UNSUPPORTED[item.name]);
  if (context.options.commd) throw new Error("-commd works over TCP only");
  const provider = item.name === "ofi" ? (item.provider ?? "") : "verbs";
  const addresses = [...context.addresses];
  if (provider.startsWith("verbs")) {
    // Check for an adapter first, because loading libfabric takes a good part of a second.
    if (!existsSync(ADAPTERS) || readdirSync(ADAPTERS).length === 0) {
      throw new Error("it has no RDMA adapter");
    }
    // Try all of the machine's addresses too: an adapter has no loopback address, and -subnet may
    // name a separate Ethernet.
    addresses.push(...(await localAddresses({})));
  }
  const fabrics = askLibrary(context, provider, [...new Set(addresses)]).filter(
    (fabric) => context.oneMachine || fabric.provider !== "shm",
  );
  if (fabrics.length === 0) {
    throw new Error(`libfabric has no ${provider || "suitable"} provider that fits`);
  }
  // Open an optional fabric now as a trial. A failure here moves the search on, whereas a later one
  // would end the job.
  if (!item.required) addon!.tryFabric(fabrics[0]);
  return fabrics;
}

/**
 * Scores a fabric's address, lower being better: 0 if every other machine is on its subnet, 2 if
 * another machine has the same address, and 1 otherwise.
 */
function preferenceOf({ address }: Fabric, others: readonly Contact[]): number {
  const addresses = others.map(({ candidates }) =>
    candidates.flatMap((candidate) => ("host" in candidate ? [candidate.host] : [])),
  );
  if (addresses.flat().includes(address)) return 2;
  const cidr = ownInterfaces().find((each) => each.address === address)?.cidr ?? null;
  return addresses.every((list) => list.some((each) => onSubnet(cidr, each))) ? 0 : 1;
}

/** One host's part in the search. */
export class Search {
  /** This host's report on each item of the search except TCP. It is sent to every other host. */
  readonly availability: Availability[] = [];
  /** Why the search passed over each item before the one that it chose. */
  readonly notes: string[] = [];
  private readonly fabrics: Fabric[][] = [];

  private constructor(private readonly order: readonly Interconnect[]) {}

  static async begin(context: SearchContext): Promise<Search> {
    const search = new Search(searchOrder(context).filter(({ name }) => name !== "tcp"));
    for (const [index, item] of search.order.entries()) {
      try {
        const fabrics = (search.fabrics[index] = await findFabrics(item, context));
        search.availability.push({
          providers: [...new Set(fabrics.map(({ provider }) => provider))],
        });
      } catch (error) {
        search.availability.push({ providers: [], reason: (error as Error).message });
      }
    }
    return search;
  }

  /**
   * Returns the fabric that this host is to use, or undefined for TCP. Throws if a required
   * interconnect is not available on every host.
   */
  conclude(machine: number, contacts: readonly Contact[]): Fabric | undefined {
    const byRank = contacts.toSorted((a, b) => a.ranks[0] - b.ranks[0]);
    const others = contacts.filter((contact) => contact.machine !== machine);
    for (const [index, item] of this.order.entries()) {
      let common = byRank[0].availability[index].providers;
      const lacking = byRank.find(({ availability }) => {
        common = common.filter((provider) => availability[index].providers.includes(provider));
        return common.length === 0;
      });
      if (lacking === undefined) {
        const fabrics = this.fabrics[index].filter(({ provider }) => provider === common[0]);
        return fabrics.sort((a, b) => preferenceOf(a, others) - preferenceOf(b, others))[0];
      }
      const { reason = "it has no provider in common with the other hosts" } =
        lacking.availability[index];
      const note = `${spell(item)} cannot be used on ${lacking.host}: ${reason}`;
      if (item.required) throw new NetworkError(note);
      this.notes.push(note);
    }
    return undefined;
  }
}
