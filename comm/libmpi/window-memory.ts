/** The memory that a C program exposes in its windows. It is known by address, so its size has no limit. */
import type { ArrayKind } from "../../datatypes/arrays.js";
import type { Datatype } from "../../datatypes/datatype.js";
import { MpiError } from "../../datatypes/errors.js";
import { PlanWalk } from "../../datatypes/plan-walk.js";
import type { Span } from "../../datatypes/span.js";
import { countUpTo } from "../window/ascending.js";
import type { Exposure } from "../window/segment.js";
import { lowestByte, spanOf } from "./buffers.js";
import { anyViewOf, LOWEST_ADDRESS } from "./memory.js";

/** Memory in which displacements count units of `unit` bytes from the address `base`. */
abstract class ProgramMemory implements Exposure {
  constructor(
    protected readonly base: number,
    private readonly unit: number,
  ) {}

  locate(
    place: Span,
    displacement: number,
    type: Datatype,
    count: number,
    kind: ArrayKind,
  ): boolean {
    const origin = this.base + displacement * this.unit;
    const low = lowestByte(origin, type, 0, count - 1);
    const high = low + spanOf(type, count);
    if (!this.holds(low, high, origin, type, count)) return false;
    const found = anyViewOf(origin, low, high, kind);
    if (found === undefined) return false;
    place.set(found.view.array(found.kind), found.kind, type, count, origin - found.view.start);
    return true;
  }

  /** Whether the items at `origin`, which lie between `low` and `high`, are all exposed. */
  protected abstract holds(
    low: number,
    high: number,
    origin: number,
    type: Datatype,
    count: number,
  ): boolean;
}

/** One rank's part of a created, allocated or shared window. */
export class ProgramRange extends ProgramMemory {
  constructor(
    base: number,
    private readonly bytes: number,
    unit: number,
  ) {
    super(base, unit);
  }

  protected holds(low: number, high: number): boolean {
    return low >= this.base && high <= this.base + this.bytes;
  }
}

/** Finds out whether each run of a datatype passes a test. */
class RunCheck extends PlanWalk {
  passed = true;

  constructor(private readonly test: (low: number, high: number) => boolean) {
    super();
  }

  runs(start: number, stride: number, size: number, count: number): void {
    for (let run = 0; run < count && this.passed; run++)
      this.passed = this.test(start + run * stride, start + run * stride + size);
  }
}

interface Range {
  readonly start: number;
  readonly end: number;
}

/**
 * The ranges that a rank has attached to a dynamic window, where a displacement is an address. One
 * access may reach several ranges. They may overlap, as MPICH allows.
 */
export class AttachedRanges extends ProgramMemory {
  private readonly ascending: Range[] = [];

  constructor() {
    super(0, 1);
  }

  attach(start: number, bytes: number): void {
    this.ascending.splice(countUpTo(this.ascending, start), 0, { start, end: start + bytes });
  }

  /** Removes the range that was last attached at `start`. */
  detach(start: number): void {
    const index = countUpTo(this.ascending, start) - 1;
    if (this.ascending[index]?.start === start) return void this.ascending.splice(index, 1);
    const problem = `no memory is attached to this window at 0x${start.toString(16)}`;
    throw new MpiError("MPI_ERR_RMA_ATTACH", problem);
  }

  protected holds(
    low: number,
    high: number,
    origin: number,
    type: Datatype,
    count: number,
  ): boolean {
    if (low < LOWEST_ADDRESS) return false;
    if (this.covers(low, high)) return true;
    const check = new RunCheck((start, end) => this.covers(start, end));
    check.row(type.plan, type.extent, origin, 0, count * type.size);
    return check.passed;
  }

  /** Whether every byte from `low` to `high` is in some range. */
  private covers(low: number, high: number): boolean {
    const { ascending } = this;
    for (let next = low; next < high;) {
      let index = countUpTo(ascending, next) - 1;
      while (index >= 0 && ascending[index].end <= next) index--;
      if (index < 0) return false;
      next = ascending[index].end;
    }
    return true;
  }
}
