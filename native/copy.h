#pragma once

#include <cstddef>
#include <cstdint>

// Like memmove, but equally fast at every offset between source and target.
void CopyBytes(uint8_t* to, const uint8_t* from, size_t bytes);
