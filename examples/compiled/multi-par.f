! The two sweeps of an alternating direction (ADI) method, in which each
! cell needs the new value of the cell before it. The grid is cut into
! ranks * ranks tiles, and rank r has tile (i, j) if mod(j - i, ranks)
! is r. So at each stage of either sweep, every rank has one tile to do.
! The sweeps here are running sums, whose result is known.
      program multipar
      implicit none
      include 'mpif.h'
      integer, parameter :: n = 32
      integer rank, ranks, left, right, row, stage, i, j, k, ierror
      integer wrong, allwrong
! tiles(:, :, i) is the rank's tile in row i of tiles. Its row 0 and its
! column 0 take the edge of the tile before.
      double precision, allocatable :: tiles(:, :, :)

      call MPI_Init(ierror)
      call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierror)
      call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierror)
      left = modulo(rank - 1, ranks)
      right = modulo(rank + 1, ranks)
      allocate(tiles(0:n, 0:n, 0:ranks - 1))
      tiles = 0
      tiles(1:, 1:, :) = 1
      call MPI_Type_vector(n, 1, n + 1, MPI_DOUBLE_PRECISION, row,
     &     ierror)
      call MPI_Type_commit(row, ierror)

! Downwards. The tile below belongs to the rank on the left.
      do i = 0, ranks - 1
         if (i .gt. 0) call MPI_Sendrecv(tiles(n, 1, i - 1), 1, row,
     &        left, 0, tiles(0, 1, i), 1, row, right, 0,
     &        MPI_COMM_WORLD, MPI_STATUS_IGNORE, ierror)
         do k = 1, n
            tiles(k, 1:, i) = tiles(k, 1:, i) + tiles(k - 1, 1:, i)
         end do
      end do

! Across. The next tile belongs to the rank on the right.
      do stage = 0, ranks - 1
         i = modulo(stage - rank, ranks)
         if (stage .gt. 0) call MPI_Sendrecv(
     &        tiles(1, n, modulo(i - 1, ranks)), n,
     &        MPI_DOUBLE_PRECISION, right, 1, tiles(1, 0, i), n,
     &        MPI_DOUBLE_PRECISION, left, 1, MPI_COMM_WORLD,
     &        MPI_STATUS_IGNORE, ierror)
         do k = 1, n
            tiles(1:, k, i) = tiles(1:, k, i) + tiles(1:, k - 1, i)
         end do
      end do

! Each cell holds its row in the grid times its column.
      wrong = 0
      do i = 0, ranks - 1
         do j = 1, n
            wrong = wrong + count(tiles(1:, j, i) .ne. [((i * n + k) *
     &           (modulo(i + rank, ranks) * n + j), k = 1, n)])
         end do
      end do
      call MPI_Allreduce(wrong, allwrong, 1, MPI_INTEGER, MPI_SUM,
     &     MPI_COMM_WORLD, ierror)
      if (rank .eq. 0) print '(i0, a, i0, a)', allwrong, ' of ',
     &     (n * ranks)**2, ' cells are wrong'
      if (allwrong .ne. 0) call MPI_Abort(MPI_COMM_WORLD, 1, ierror)
      call MPI_Type_free(row, ierror)
      call MPI_Finalize(ierror)
      end
