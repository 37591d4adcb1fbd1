// Ends the process where process.exit() cannot: it joins every worker, even one that is stuck.
#include <unistd.h>

#include "mechanisms.h"

static void ExitAtOnce(const Napi::CallbackInfo& info) {
  _exit(info[0].As<Napi::Number>().Int32Value());
}

void ExportExit(Napi::Env env, Napi::Object exports) {
  exports["exitAtOnce"] = Napi::Function::New(env, ExitAtOnce);
}
