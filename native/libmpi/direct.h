// The common calls, tried on the fast path without entering JavaScript. Each has the arguments of
// its MPI function. It returns false if Node must serve the call, as for every error.
#pragma once

#include <mpi.h>

#include <utility>

#include "basic-types.h"
#include "engine.h"

namespace direct {

// Like kSent, for a receive from MPI_PROC_NULL.
constexpr MPI_Request kReceivedNothing = 0x6c000002;

// The size of a predefined type without gaps is part of its handle. Returns 0 for any other type,
// and for a handle that Node has to judge.
inline size_t SizeOf(MPI_Datatype type) {
  const unsigned index = type & 0xff;
  const bool isKnown =
      index < sizeof kBasicTypes / sizeof *kBasicTypes && kBasicTypes[index] == type;
  return isKnown ? type >> 8 & 0xff : 0;
}

inline bool IsBuffer(const void* data, int count, MPI_Datatype type) {
  return SizeOf(type) > 0 && (count == 0 || (count > 0 && data && data != MPI_IN_PLACE));
}

// The fast path's number for a source, which is invalid for any other negative one.
inline int SourceOf(int source) { return source == MPI_ANY_SOURCE ? -1 : source < 0 ? -2 : source; }

inline void Report(const Receipt& receipt, MPI_Status* status) {
  if (status == MPI_STATUS_IGNORE) return;
  status->count_lo = receipt.bytes;
  status->count_hi_and_cancelled = 0;
  status->MPI_SOURCE = receipt.source;
  status->MPI_TAG = receipt.tag;
}

constexpr Receipt kEmpty = {MPI_ANY_SOURCE, MPI_ANY_TAG, 0};
constexpr Receipt kFromNobody = {MPI_PROC_NULL, MPI_ANY_TAG, 0};

inline bool Isend(const void* data, int count, MPI_Datatype type, int dest, int tag, MPI_Comm comm,
                  MPI_Request* request) {
  if (!IsBuffer(data, count, type) || tag < 0 || !request) return false;
  if (dest == MPI_PROC_NULL) return gLink.direct->knows(gLink.path, comm, 0) && (*request = kSent);
  const MPI_Request sent =
      gLink.direct->send(gLink.path, comm, data, count * SizeOf(type), dest, tag);
  return sent && (*request = sent);
}

// Ends a blocking call that has started a send and has done the rest, or else leaves that send to
// Node. `dest` becomes MPI_PROC_NULL, so that Node does not start it again.
inline bool EndSend(MPI_Request request, int& dest, bool hasDoneRest) {
  dest = MPI_PROC_NULL;
  if (request == kSent) return hasDoneRest;
  Receipt receipt;
  if (hasDoneRest &&
      gLink.direct->advance(gLink.path, request, Effort::kWait) == Progress::kComplete)
    return gLink.direct->collect(gLink.path, request, receipt);
  gLink.direct->leave(gLink.path, request);
  return false;
}

inline bool Send(const void* data, int count, MPI_Datatype type, int& dest, int tag,
                 MPI_Comm comm) {
  MPI_Request request;
  return Isend(data, count, type, dest, tag, comm, &request) && EndSend(request, dest, true);
}

inline bool Recv(void* data, int count, MPI_Datatype type, int source, int tag, MPI_Comm comm,
                 MPI_Status* status) {
  if (!IsBuffer(data, count, type) || tag < MPI_ANY_TAG || !status) return false;
  Receipt receipt = kFromNobody;
  const bool done = source == MPI_PROC_NULL
                        ? gLink.direct->knows(gLink.path, comm, 0)
                        : gLink.direct->receive(gLink.path, comm, data, count * SizeOf(type),
                                                SourceOf(source), tag, receipt);
  if (done) Report(receipt, status);
  return done;
}

inline bool Irecv(void* data, int count, MPI_Datatype type, int source, int tag, MPI_Comm comm,
                  MPI_Request* request) {
  if (!IsBuffer(data, count, type) || tag < MPI_ANY_TAG || !request) return false;
  if (source == MPI_PROC_NULL)
    return gLink.direct->knows(gLink.path, comm, 0) && (*request = kReceivedNothing);
  const MPI_Request posted =
      gLink.direct->post(gLink.path, comm, data, count * SizeOf(type), SourceOf(source), tag);
  return posted && (*request = posted);
}

// Node does not repeat a receive that is done either.
inline bool Sendrecv(const void* send, int sendCount, MPI_Datatype sendType, int& dest, int sendTag,
                     void* receive, int count, MPI_Datatype type, int& source, int tag,
                     MPI_Comm comm, MPI_Status*& status) {
  const bool isValid = IsBuffer(receive, count, type) && tag >= MPI_ANY_TAG && status &&
                       source >= MPI_ANY_SOURCE &&
                       gLink.direct->knows(gLink.path, comm, source < 0 ? 0 : source);
  MPI_Request request;
  if (!isValid || !Isend(send, sendCount, sendType, dest, sendTag, comm, &request)) return false;
  const bool hasReceived = Recv(receive, count, type, source, tag, comm, status);
  if (hasReceived) {
    source = MPI_PROC_NULL;
    status = MPI_STATUS_IGNORE;
  }
  return EndSend(request, dest, hasReceived);
}

inline bool IsAlwaysComplete(MPI_Request request) {
  return request == kSent || request == MPI_REQUEST_NULL || request == kReceivedNothing;
}

inline Progress Advance(int count, const MPI_Request* requests, Effort effort) {
  if (count < 0 || !requests) return Progress::kUnusual;
  for (int index = 0; index < count; index++) {
    if (IsAlwaysComplete(requests[index])) continue;
    const Progress progress = gLink.direct->advance(gLink.path, requests[index], effort);
    if (progress != Progress::kComplete) return progress;
  }
  return Progress::kComplete;
}

// Frees requests that are all complete. It fails only for one that the list has twice. A status
// gets an error code if it is empty, or if the routine takes a list.
inline bool Collect(int count, MPI_Request* requests, MPI_Status* statuses, bool isList) {
  for (int index = 0; index < count; index++) {
    MPI_Request& request = requests[index];
    Receipt receipt = request == kReceivedNothing ? kFromNobody : kEmpty;
    if (!IsAlwaysComplete(request) && !gLink.direct->collect(gLink.path, request, receipt))
      return false;
    if (statuses != MPI_STATUSES_IGNORE) {
      Report(receipt, statuses + index);
      if (isList || request == MPI_REQUEST_NULL) statuses[index].MPI_ERROR = MPI_SUCCESS;
    }
    request = MPI_REQUEST_NULL;
  }
  return true;
}

inline bool Waitall(int count, MPI_Request* requests, MPI_Status* statuses, bool isList = true) {
  return statuses && Advance(count, requests, Effort::kWait) == Progress::kComplete &&
         Collect(count, requests, statuses, isList);
}

inline bool Testall(int count, MPI_Request* requests, int* flag, MPI_Status* statuses,
                    bool isList = true) {
  const Progress progress =
      flag && statuses ? Advance(count, requests, Effort::kPoll) : Progress::kUnusual;
  if (progress == Progress::kUnusual) return false;
  *flag = progress == Progress::kComplete;
  return !*flag || Collect(count, requests, statuses, isList);
}

inline bool Wait(MPI_Request* request, MPI_Status* status) {
  return Waitall(1, request, status, false);
}

inline bool Test(MPI_Request* request, int* flag, MPI_Status* status) {
  return Testall(1, request, flag, status, false);
}

// Finds the first complete request, and polls once if `effort` says so. With none but null requests
// in the list, the call is unusual.
inline Progress FindComplete(int count, const MPI_Request* requests, Effort effort, int& index) {
  Progress result = Progress::kUnusual;
  for (index = 0; requests && index < count; index++) {
    if (requests[index] == MPI_REQUEST_NULL) continue;
    result = Advance(1, requests + index, std::exchange(effort, Effort::kLook));
    if (result != Progress::kPending) break;
  }
  return result;
}

inline bool Waitany(int count, MPI_Request* requests, int* index, MPI_Status* status) {
  if (!index || !status) return false;
  Progress progress;
  do {
    progress = FindComplete(count, requests, Effort::kLook, *index);
  } while (progress == Progress::kPending && gLink.direct->awaitAny(gLink.path));
  return progress == Progress::kComplete && Collect(1, requests + *index, status, false);
}

inline bool Testany(int count, MPI_Request* requests, int* index, int* flag, MPI_Status* status) {
  if (!index || !flag || !status) return false;
  const Progress progress = FindComplete(count, requests, Effort::kPoll, *index);
  if (progress == Progress::kUnusual) return false;
  *flag = progress == Progress::kComplete;
  if (!*flag) *index = MPI_UNDEFINED;
  return !*flag || Collect(1, requests + *index, status, false);
}

// Runs a collective that Node has run before with the same arguments. Handles of derived types and
// of the program's operators are reused, so they cannot be part of a key.
inline bool Run(int routine, const void* send, int sendCount, MPI_Datatype sendType, void* receive,
                int count, MPI_Datatype type, MPI_Op op, int root, MPI_Comm comm) {
  const auto isPredefined = [](int handle) { return handle >= 0; };
  if (!isPredefined(sendType) || !isPredefined(type) || !isPredefined(op)) return false;
  const int inPlace = (send == MPI_IN_PLACE) | (receive == MPI_IN_PLACE) << 1;
  const CollectiveKey key = {routine, sendCount, sendType, count, type, op, root, inPlace};
  return gLink.direct->run(gLink.path, comm, key, send, receive);
}

enum Routine { kBarrier, kBcast, kReduce, kAllreduce, kGather, kScatter, kAllgather, kAlltoall };

inline bool Barrier(MPI_Comm comm) {
  return Run(kBarrier, nullptr, 0, 0, nullptr, 0, 0, 0, 0, comm);
}

inline bool Bcast(void* data, int count, MPI_Datatype type, int root, MPI_Comm comm) {
  return Run(kBcast, nullptr, 0, 0, data, count, type, 0, root, comm);
}

inline bool Reduce(const void* send, void* receive, int count, MPI_Datatype type, MPI_Op op,
                   int root, MPI_Comm comm) {
  return Run(kReduce, send, count, type, receive, count, type, op, root, comm);
}

inline bool Allreduce(const void* send, void* receive, int count, MPI_Datatype type, MPI_Op op,
                      MPI_Comm comm) {
  return Run(kAllreduce, send, count, type, receive, count, type, op, 0, comm);
}

inline bool Gather(const void* send, int sendCount, MPI_Datatype sendType, void* receive, int count,
                   MPI_Datatype type, int root, MPI_Comm comm) {
  return Run(kGather, send, sendCount, sendType, receive, count, type, 0, root, comm);
}

inline bool Scatter(const void* send, int sendCount, MPI_Datatype sendType, void* receive,
                    int count, MPI_Datatype type, int root, MPI_Comm comm) {
  return Run(kScatter, send, sendCount, sendType, receive, count, type, 0, root, comm);
}

inline bool Allgather(const void* send, int sendCount, MPI_Datatype sendType, void* receive,
                      int count, MPI_Datatype type, MPI_Comm comm) {
  return Run(kAllgather, send, sendCount, sendType, receive, count, type, 0, 0, comm);
}

inline bool Alltoall(const void* send, int sendCount, MPI_Datatype sendType, void* receive,
                     int count, MPI_Datatype type, MPI_Comm comm) {
  return Run(kAlltoall, send, sendCount, sendType, receive, count, type, 0, 0, comm);
}

inline bool Locate(MPI_Comm comm, int32_t& rank, int32_t& size) {
  if (gLink.finalized) return false;
  rank = gLink.worldRank;
  size = gLink.worldSize;
  return comm == MPI_COMM_WORLD || gLink.direct->locate(gLink.path, comm, rank, size);
}

inline bool Comm_rank(MPI_Comm comm, int* rank) {
  int32_t own, size;
  return rank && Locate(comm, own, size) && (*rank = own, true);
}

inline bool Comm_size(MPI_Comm comm, int* size) {
  int32_t rank, own;
  return size && Locate(comm, rank, own) && (*size = own);
}

inline bool Type_size(MPI_Datatype type, int* size) {
  return size && SizeOf(type) > 0 && (*size = SizeOf(type));
}

inline bool Get_count(const MPI_Status* status, MPI_Datatype type, int* count) {
  const int size = SizeOf(type);
  if (!status || status == MPI_STATUS_IGNORE || !count || size == 0 || status->count_lo < 0 ||
      status->count_hi_and_cancelled != 0) {
    return false;
  }
  *count = status->count_lo % size == 0 ? status->count_lo / size : MPI_UNDEFINED;
  return true;
}

}  // namespace direct
