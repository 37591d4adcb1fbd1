// Vector reduction kernels. They give the same bits as the loops in datatypes/kernels.ts.
#pragma once

#include <napi.h>

#include <cstddef>
#include <cstdint>

// target = left op right. No pointer need be aligned, and target may be either operand.
using Kernel = void (*)(const void* left, const void* right, void* target, size_t bytes);

// The best kernel for this CPU, or nullptr. An id is an operator times 12 plus an array kind.
Kernel KernelAt(uint32_t id);

// Exports reduce, instructionSets and copyStrided.
void ExportKernels(Napi::Env env, Napi::Object exports);
