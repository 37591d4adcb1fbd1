! Like compute-pi.f, but the first ranks start three more copies of the
! program, and all of them share the work.
      program spawnedpi
      implicit none
      include 'mpif.h'
      integer, parameter :: panels = 100, children = 3
      integer bridge, everybody, rank, ranks, i, ierror
      logical ischild
      character(4096) path
      double precision width, x(3), area, pi

      call MPI_Init(ierror)
      call MPI_Comm_get_parent(bridge, ierror)
      ischild = bridge .ne. MPI_COMM_NULL
      if (.not. ischild) then
         call get_command_argument(0, path)
         call MPI_Comm_spawn(path, MPI_ARGV_NULL, children,
     &        MPI_INFO_NULL, 0, MPI_COMM_WORLD, bridge,
     &        MPI_ERRCODES_IGNORE, ierror)
      end if
      call MPI_Intercomm_merge(bridge, ischild, everybody, ierror)
      call MPI_Comm_rank(everybody, rank, ierror)
      call MPI_Comm_size(everybody, ranks, ierror)

      width = 1d0 / (ranks * panels)
      area = 0
      do i = rank * panels, (rank + 1) * panels - 1
         x = width * (i + [0d0, 0.5d0, 1d0])
         area = area + width / 6 * sum([1, 4, 1] * 4 / (1 + x**2))
      end do
      call MPI_Reduce(area, pi, 1, MPI_DOUBLE_PRECISION, MPI_SUM, 0,
     &     everybody, ierror)

      if (rank .eq. 0) then
         print '(i0, a, f12.10)', ranks, ' ranks find that pi is ', pi
         if (abs(pi - acos(-1d0)) .gt. 1d-12)
     &        call MPI_Abort(everybody, 1, ierror)
      end if
      call MPI_Comm_free(everybody, ierror)
      call MPI_Comm_disconnect(bridge, ierror)
      call MPI_Finalize(ierror)
      end
