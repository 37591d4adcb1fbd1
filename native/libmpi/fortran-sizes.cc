// Linked into a program that is compiled with -i8, -r8 or -r16, to tell the library the size of
// INTEGER (WHICH is 0) or of REAL (WHICH is 1).
extern "C" int* actor_mpi_fortran_sizes();

[[gnu::constructor]] static void SetSize() { actor_mpi_fortran_sizes()[WHICH] = BYTES; }
