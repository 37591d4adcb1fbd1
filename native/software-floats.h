// Reduction kernels for the floating-point formats that JavaScript has no array for: half
// precision, bfloat16, binary128 and long double.
#pragma once

#include "kernels.h"

// Returns a kernel, or nullptr if there is none. `id` is the format's row in
// datatypes/float-formats.ts times 5, plus the operation: sum, product, minimum, maximum or the
// product of complex numbers.
Kernel SoftwareFloatKernel(size_t id);
