AC_INIT([sum], [1])
AC_PROG_CC
AC_CHECK_HEADER([mpi.h], [], [AC_MSG_ERROR([mpi.h is missing])])
AC_CHECK_FUNC([MPI_Session_attach_buffer], [], [AC_MSG_ERROR([MPI 4.1 is missing])])
AC_CHECK_FUNC([MPI_Invented], [AC_MSG_ERROR([every function seems to exist])])
AC_CHECK_SIZEOF([MPI_Status], [], [#include <mpi.h>])
AC_OUTPUT
