! The first rank sends an array to the last, which learns the sender,
! the tag and the length from the status.
      program sendreceive
      implicit none
      include 'mpif.h'
      integer rank, ranks, i, length, request, ierror
      integer status(MPI_STATUS_SIZE)
      double precision squares(10), room(50)

      call MPI_Init(ierror)
      call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierror)
      call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierror)
      do i = 1, 10
         squares(i) = i * i
      end do

! The send is nonblocking, so that a world of one can send to itself.
      request = MPI_REQUEST_NULL
      if (rank .eq. 0) call MPI_Isend(squares, 10, MPI_DOUBLE_PRECISION,
     &     ranks - 1, 7, MPI_COMM_WORLD, request, ierror)
      if (rank .eq. ranks - 1) then
         call MPI_Recv(room, 50, MPI_DOUBLE_PRECISION, MPI_ANY_SOURCE,
     &        MPI_ANY_TAG, MPI_COMM_WORLD, status, ierror)
         call MPI_Get_count(status, MPI_DOUBLE_PRECISION, length,
     &        ierror)
         print '(4(a, i0))', 'rank ', rank, ' got ', length,
     &        ' numbers from rank ', status(MPI_SOURCE), ', tag ',
     &        status(MPI_TAG)
         if (length .ne. 10 .or. any(room(1:10) .ne. squares))
     &        call MPI_Abort(MPI_COMM_WORLD, 1, ierror)
      end if
      call MPI_Wait(request, MPI_STATUS_IGNORE, ierror)
      call MPI_Finalize(ierror)
      end
