#include "kernels.h"
#include "mechanisms.h"

static Napi::Object Initialize(Napi::Env env, Napi::Object exports) {
  ExportAffinity(env, exports);
  ExportBacktrace(env, exports);
  ExportCopy(env, exports);
  ExportExit(env, exports);
  ExportFiles(env, exports);
#ifdef WITH_FABRIC
  ExportFabrics(env, exports);
#endif
  ExportFutex(env, exports);
  ExportKernels(env, exports);
  ExportLoans(env, exports);
  ExportMappings(env, exports);
  ExportPipes(env, exports);
  ExportRelays(env, exports);
  ExportRemoteLoans(env, exports);
  ExportSockets(env, exports);
  ExportSignals(env, exports);
  ExportWatchers(env, exports);
  return exports;
}

NODE_API_MODULE(actor_mpi, Initialize)
