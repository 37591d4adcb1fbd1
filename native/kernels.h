// Vector reduction kernels. They give the same bits as the loops in datatypes/kernels.ts.
#pragma once

#include <napi.h>

#include <cstddef>
#include <cstdint>

// Computes target = left op right. The pointers need not be aligned, and target may be either
// operand.
using Kernel = void (*)(const void* left, const void* right, void* target, size_t bytes);

// Returns the best kernel for this CPU, or nullptr if there is none. `id` is the operator times 12,
// plus the array kind. The kernels of software-floats.h follow, from 120.
Kernel KernelAt(uint32_t id);

// Exports reduce, instructionSets and copyStrided.
void ExportKernels(Napi::Env env, Napi::Object exports);
