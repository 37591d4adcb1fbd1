import test from "ava";
import { returnScratch, takeScratch } from "#source/collectives/execution/scratch.js";
import { parseForcing } from "#source/collectives/forcing.js";
import { Planner, Traits } from "#source/collectives/planner.js";
import { ScheduleCache } from "#source/collectives/schedule-cache.js";
import { Collective, TABLE } from "#source/collectives/selection.js";

const PREDEFINED = Traits.Commutative | Traits.Divisible;
const plannerOf = (size, machines) => new Planner({ rank: 1, size, remoteSize: 0, machines });
const allreduce = (planner, bytes, traits = PREDEFINED) =>
  planner.choose(Collective.Allreduce, 0, traits, bytes);

test("the table's rows are in the order of their numbers", (t) => {
  t.deepEqual(
    TABLE.map(({ name }, index) => [name.toLowerCase(), index]),
    TABLE.map((_, index) => [Collective[index].toLowerCase(), index]),
  );
});

test("the choice follows the length, the operator and the placement", (t) => {
  const name = (...args) => allreduce(...args).algorithm.name;
  const planner = plannerOf(12);
  t.is(name(planner, 16383), "recursive-doubling");
  t.is(name(planner, 16384), "rabenseifner");
  t.is(name(planner, 16384, Traits.Commutative), "recursive-doubling");
  t.is(name(plannerOf(4, [0, 0, 1, 1]), 8, Traits.None), "two-level");
  t.is(name(plannerOf(4, [0, 1, 0, 1]), 8, Traits.None), "recursive-doubling");
});

test("one schedule serves every count, and every communicator of its shape", (t) => {
  t.is(allreduce(plannerOf(6), 8).schedule, allreduce(plannerOf(6), 800).schedule);
  t.not(allreduce(plannerOf(6), 8).schedule, allreduce(plannerOf(7), 8).schedule);
});

test("MPI_COLLECTIVES forces an algorithm where it is correct", (t) => {
  process.env.MPI_COLLECTIVES = "bcast=linear, allreduce=rabenseifner";
  const planner = plannerOf(4);
  delete process.env.MPI_COLLECTIVES;
  t.is(allreduce(planner, 8).algorithm.name, "rabenseifner");
  t.is(allreduce(planner, 8, Traits.None).algorithm.name, "recursive-doubling");
});

test("an unknown name in MPI_COLLECTIVES is refused with the choices", (t) => {
  t.throws(() => parseForcing("bcast=fast"), { code: "MPI_ERR_ARG", message: /"fast".*binomial/ });
  t.throws(() => parseForcing("broadcast=linear"), { message: /"broadcast".*bcast/ });
  t.throws(() => parseForcing("bcast"), { code: "MPI_ERR_ARG" });
});

test("the cache drops the schedule that was used longest ago", (t) => {
  const cache = new ScheduleCache(250);
  const built = [];
  for (const key of "abacab") cache.obtain(key, () => built.push(key) && { weight: 100 });
  t.deepEqual(built, ["a", "b", "c", "b"]);
});

test("scratch memory is reused, up to a limit", (t) => {
  const [small, huge] = [takeScratch(100), takeScratch(2 ** 26)];
  returnScratch(small);
  returnScratch(huge);
  t.true(takeScratch(50) === small);
  t.false(takeScratch(2 ** 26) === huge);
});
