#!/bin/sh
# Cycles of spawn, barrier and disconnect with few descriptors to spare: 1,000 under mpirun, or as
# many as the argument says, and a tenth of that in a world of one.
set -eu
cd "$(dirname "$0")/.."
cycles=${1:-1000}
ulimit -n 1024
node dist/mpirun.cjs -np 2 test/fixtures/dynamic/cycles.js "$cycles"
node test/fixtures/dynamic/cycles.js "$((cycles / 10 + 3))"
