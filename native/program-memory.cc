// Lets JavaScript address the memory of a C program in the same process.
#include "arguments.h"
#include "mechanisms.h"
#include "uncounted-view.h"

namespace {

Napi::Value ViewAddresses(const Napi::CallbackInfo& info) {
  void* const address = reinterpret_cast<void*>(SizeArgument(info, 0));
  const size_t bytes = SizeArgument(info, 1);
  viewsProgramMemory = true;
  const Napi::Object view = UncountedView(info.Env(), address, bytes);
  return view.IsEmpty() ? Napi::ArrayBuffer::New(info.Env(), address, bytes) : view;
}

Napi::Value AddressOf(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), reinterpret_cast<uintptr_t>(BytesArgument(info, 0, 0)));
}

}  // namespace

void ExportProgramMemory(Napi::Env env, Napi::Object exports) {
  exports["viewAddresses"] = Napi::Function::New<ViewAddresses>(env);
  exports["addressOf"] = Napi::Function::New<AddressOf>(env);
}
