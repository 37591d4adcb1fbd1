// Settings and health of a connected stream socket. addon.ts documents them.
#pragma once

#include <cstddef>

void ConfigureSocket(int socket, int bufferBytes);
bool SocketIsSilent(int socket, size_t milliseconds);

// Gives `descriptor` back, or throws a std::runtime_error with errno's text if it is negative.
int Checked(int descriptor, const char* purpose);
