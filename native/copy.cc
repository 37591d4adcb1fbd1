// A copy between typed arrays that needs no views.
#include <cstring>

#include "arguments.h"
#include "mechanisms.h"

static void Copy(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 4);
  if (bytes == 0) return;
  const uint8_t* from = BytesArgument(info, 0, bytes);
  std::memmove(BytesArgument(info, 2, bytes), from, bytes);
}

void ExportCopy(Napi::Env env, Napi::Object exports) {
  exports["copy"] = Napi::Function::New<Copy>(env);
}
