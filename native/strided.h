// Copies of evenly spaced runs of bytes, such as a matrix column.
#pragma once

#include <napi.h>

// copyStrided(from, fromAt, fromStride, to, toAt, toStride, size, count)
void CopyStrided(const Napi::CallbackInfo& info);
