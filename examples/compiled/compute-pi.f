! Computes pi as the area under 4 / (1 + x**2) from 0 to 1. Each rank
! applies Simpson's rule to its own part of that range.
      program computepi
      implicit none
      include 'mpif.h'
      integer, parameter :: panels = 100
      integer rank, ranks, i, ierror
      double precision width, x(3), area, pi

      call MPI_Init(ierror)
      call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierror)
      call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierror)
      width = 1d0 / (ranks * panels)
      area = 0
      do i = rank * panels, (rank + 1) * panels - 1
         x = width * (i + [0d0, 0.5d0, 1d0])
         area = area + width / 6 * sum([1, 4, 1] * 4 / (1 + x**2))
      end do
      call MPI_Reduce(area, pi, 1, MPI_DOUBLE_PRECISION, MPI_SUM, 0,
     &     MPI_COMM_WORLD, ierror)

      if (rank .eq. 0) then
         print '(a, f12.10)', 'pi is about ', pi
         if (abs(pi - acos(-1d0)) .gt. 1d-12)
     &        call MPI_Abort(MPI_COMM_WORLD, 1, ierror)
      end if
      call MPI_Finalize(ierror)
      end
