! Rank 0 hands out the columns of an array, each to the next worker that is free. A worker replaces a
! column by its running sums. A message's tag is its column, and tag 0 ends a worker.
program master_worker
  use mpi
  implicit none
  integer, parameter :: rows = 100, columns = 40
  integer :: rank, ranks, ierror, status(MPI_STATUS_SIZE)

  call MPI_Init(ierror)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierror)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierror)
  if (ranks < 2) error stop 'master-worker needs two ranks or more'
  if (rank == 0) then
    call direct()
  else
    call work()
  end if
  call MPI_Finalize(ierror)

contains
  subroutine direct()
    integer :: array(rows, columns), answer(rows), turn, worker, row, column

    array = spread([(column, column = 1, columns)], 1, rows)
    ! Each worker gets one message at the start, and another for each answer.
    do turn = 1, columns + ranks - 1
      worker = turn
      if (turn >= ranks) then
        call MPI_Recv(answer, rows, MPI_INTEGER, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &
                      status, ierror)
        array(:, status(MPI_TAG)) = answer
        worker = status(MPI_SOURCE)
      end if
      if (turn <= columns) then
        call MPI_Send(array(:, turn), rows, MPI_INTEGER, worker, turn, MPI_COMM_WORLD, ierror)
      else
        call MPI_Send(answer, 0, MPI_INTEGER, worker, 0, MPI_COMM_WORLD, ierror)
      end if
    end do

    do column = 1, columns
      if (any(array(:, column) /= [(row * column, row = 1, rows)])) error stop 'a column is wrong'
    end do
    print '(i0, a, i0, a)', ranks - 1, ' workers summed ', columns, ' columns'
  end subroutine

  subroutine work()
    integer :: column(rows), row

    do
      call MPI_Recv(column, rows, MPI_INTEGER, 0, MPI_ANY_TAG, MPI_COMM_WORLD, status, ierror)
      if (status(MPI_TAG) == 0) return
      do row = 2, rows
        column(row) = column(row) + column(row - 1)
      end do
      call MPI_Send(column, rows, MPI_INTEGER, 0, status(MPI_TAG), MPI_COMM_WORLD, ierror)
    end do
  end subroutine
end program
