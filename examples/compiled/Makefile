# Builds the examples in the current folder, and runs them. Each checks its own result.
#
#   make -f node_modules/actor-mpi/examples/compiled/Makefile           # all of them
#   make -f node_modules/actor-mpi/examples/compiled/Makefile run-sort  # one
#
# MPI_ROOT is the package's folder. The default also suits a copy of examples/ in a project.
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
MPI_ROOT ?= $(firstword $(wildcard $(HERE)../../node_modules/actor-mpi) $(HERE)../..)
BIN = "$(MPI_ROOT)/bin"
VPATH = $(HERE)
FLAGS = -O2 -g -Wall

PROGRAMS = hello-world send-receive ping-pong ping-pong-ring compute-pi master-worker cart \
  communicator multi-par io thread-safe sort compute-pi-spawn

RANKS = 4
run-ping-pong run-communicator: RANKS = 2
run-compute-pi-spawn: RANKS = 1
thread-safe: override FLAGS += -pthread

.PHONY: all programs clean
all: $(PROGRAMS:%=run-%)
programs: $(PROGRAMS)
clean:
	rm -f $(PROGRAMS)

run-%: %
	$(BIN)/mpirun -np $(RANKS) ./$<
%: %.c
	$(BIN)/mpicc $(FLAGS) -o $@ $<
%: %.cc
	$(BIN)/mpicxx $(FLAGS) -o $@ $<
%: %.f
	$(BIN)/mpif77 $(FLAGS) -o $@ $<
%: %.f90
	$(BIN)/mpif90 $(FLAGS) -o $@ $<
