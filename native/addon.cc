#include "kernels.h"
#include "loans.h"
#include "mechanisms.h"

static Napi::Object Initialize(Napi::Env env, Napi::Object exports) {
  // The lender deletes itself when the thread ends.
  auto* lender = new Lender(env);
  ExportAffinity(env, exports);
  ExportBacktrace(env, exports);
  ExportCopy(env, exports);
  ExportCoroutines(env, exports);
  ExportExecute(env, exports);
  ExportExit(env, exports);
  ExportFastPath(env, exports, lender);
  ExportFiles(env, exports);
#ifdef WITH_FABRIC
  ExportFabrics(env, exports);
#endif
  ExportFutex(env, exports);
  ExportKernels(env, exports);
  ExportLoans(env, exports, lender);
  ExportMappings(env, exports);
  ExportPipes(env, exports);
  ExportPmix(env, exports);
  ExportProgramMemory(env, exports);
  ExportRelays(env, exports);
  ExportRemoteLoans(env, exports);
  ExportSockets(env, exports);
  ExportSignals(env, exports);
  ExportWatchers(env, exports);
  return exports;
}

NODE_API_MODULE(actor_mpi, Initialize)
