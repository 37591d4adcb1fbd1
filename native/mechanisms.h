// Each of these adds one source file's functions to the addon's exports. addon.ts documents them.
#pragma once

#include <napi.h>

class Lender;

void ExportAffinity(Napi::Env env, Napi::Object exports);
void ExportBacktrace(Napi::Env env, Napi::Object exports);
void ExportCopy(Napi::Env env, Napi::Object exports);
void ExportCoroutines(Napi::Env env, Napi::Object exports);
void ExportExecute(Napi::Env env, Napi::Object exports);
void ExportExit(Napi::Env env, Napi::Object exports);
void ExportFastPath(Napi::Env env, Napi::Object exports, Lender* lender);
void ExportFiles(Napi::Env env, Napi::Object exports);
void ExportFabrics(Napi::Env env, Napi::Object exports);
void ExportFutex(Napi::Env env, Napi::Object exports);
void ExportLoans(Napi::Env env, Napi::Object exports, Lender* lender);
void ExportMappings(Napi::Env env, Napi::Object exports);
void ExportPipes(Napi::Env env, Napi::Object exports);
void ExportPmix(Napi::Env env, Napi::Object exports);
void ExportProgramMemory(Napi::Env env, Napi::Object exports);
void ExportRelays(Napi::Env env, Napi::Object exports);
void ExportRemoteLoans(Napi::Env env, Napi::Object exports);
void ExportSockets(Napi::Env env, Napi::Object exports);
void ExportSignals(Napi::Env env, Napi::Object exports);
void ExportWatchers(Napi::Env env, Napi::Object exports);
