// The tests of OpenCoarrays, which carries Fortran's coarrays over one-sided communication.
import * as fs from "node:fs";
import { join } from "node:path";
import test from "ava";
import { fromDebian, isShort, runProgram } from "./jobs.js";

const COMMANDS = "/usr/lib/x86_64-linux-gnu/open-coarrays/mpich/bin";

fromDebian("libcoarrays-mpich-dev");
const folder = join(
  COMMANDS,
  fs.readdirSync(COMMANDS).find((name) => name.endsWith("-tests")),
);

/** The programs that need more than two images, by their number of images. */
const IMAGES = [
  [3, /^(asynchronous_|convert-before|get_communicator|sendget_|strided_sendget|teams_subset)/],
  [3, /^(issue-422-send-get|static_event|sync_image_ring)/],
  [4, /^(co_|allocatable_p2p|get_with_vector|atomics|sync(all|images)|duplicate_|source-alloc)/],
  [4, /^(allocate_as_barrier_proc|image_)/],
  [5, /^teams_coarray/],
  [6, /^async_comp_alloc$/],
  [8, /^(team_number|sync_team|issue-488|issue-493)/],
];

/** The tests of failed images do not pass under MPICH. */
const BROKEN = /^image_fail/;

const SHORT_FORM = [
  "atomics",
  "co_reduce_test",
  "get_array",
  "async_comp_alloc_2",
  "strided_sendget",
];

for (const name of isShort ? SHORT_FORM : fs.readdirSync(folder)) {
  if (BROKEN.test(name)) continue;
  test(`OpenCoarrays, ${name}`, async (t) => {
    const [images] = IMAGES.find(([, pattern]) => pattern.test(name)) ?? [2];
    const args = name.startsWith("issue-488") ? ["true"] : [];
    const { code, stdout, stderr } = await runProgram(t, images, [join(folder, name), ...args]);
    t.regex(stdout + stderr, /test passed/i);
    t.notRegex(stdout + stderr, /test failed/i);
    t.is(code, 0, stderr);
  });
}
