// libfabric, loaded at run time. All but these few of its calls are inline in its headers.
#pragma once

#include <rdma/fabric.h>

#include <memory>
#include <string>

using FabricInfo = std::shared_ptr<fi_info>;

// The most that one message of a fabric relay holds: the largest payload, and a few cells.
constexpr size_t kPacketBytes = 16384 + 256;

// Each of these throws a std::runtime_error that gives the reason.
void LoadFabricLibrary(const std::string& path);
// What can carry a relay, best first, or nullptr. An empty provider or address means any.
FabricInfo FindFabrics(const std::string& provider, const std::string& address);
fid_fabric* OpenFabric(const fi_info& info);
// For a result of libfabric, which is a negated error number if it is below 0.
void CheckFabric(ssize_t result, const char* call);

const char* FabricErrorText(int error);

struct FabricCloser {
  template <typename Object>
  void operator()(Object* object) const {
    fi_close(&object->fid);
  }
};

template <typename Object>
using FabricObject = std::unique_ptr<Object, FabricCloser>;
