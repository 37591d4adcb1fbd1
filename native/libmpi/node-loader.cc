#include "node-loader.h"

#include <dlfcn.h>
#include <elf.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <initializer_list>
#include <utility>

namespace {

constexpr size_t kPage = 4096;
constexpr size_t kStackBytes = 8 << 20;
constexpr size_t kMostSegments = 32;
constexpr size_t kMostAuxiliaryWords = 256;
constexpr char kRemedy[] = "Set MPI_NODE to the path of a Node executable.";

// The headers of an executable or a shared library.
struct Elf {
  int descriptor;
  Elf64_Ehdr header;
  Elf64_Phdr segments[kMostSegments];

  explicit Elf(const char* path) : descriptor(open(path, O_RDONLY | O_CLOEXEC)) {
    if (descriptor < 0) Fail("cannot open %s: %s. %s", path, strerror(errno), kRemedy);
    const bool fits = Read(&header, sizeof header, 0) && !memcmp(header.e_ident, ELFMAG, SELFMAG) &&
                      header.e_machine == EM_X86_64 && header.e_phnum <= kMostSegments &&
                      Read(segments, header.e_phnum * sizeof *segments, header.e_phoff);
    if (!fits) Fail("%s is not an executable for x86-64. %s", path, kRemedy);
  }
  ~Elf() { close(descriptor); }

  const Elf64_Phdr* begin() const { return segments; }
  const Elf64_Phdr* end() const { return segments + header.e_phnum; }
  bool Read(void* into, size_t bytes, size_t at) const {
    return pread(descriptor, into, bytes, at) == static_cast<ssize_t>(bytes);
  }
};

char* Map(void* at, size_t bytes, int protection, int flags, int descriptor = -1, size_t from = 0) {
  void* const mapped = mmap(at, bytes, protection, flags | MAP_PRIVATE, descriptor, from);
  if (mapped == MAP_FAILED) Fail("cannot map memory for Node: %s", strerror(errno));
  return static_cast<char*>(mapped);
}

// The text is never freed. It is not on the heap, where a leak checker would report it.
[[gnu::format(printf, 1, 2)]] char* Format(const char* format, ...) {
  static char* next;
  static size_t room;
  for (;;) {
    va_list values;
    va_start(values, format);
    const size_t bytes = vsnprintf(next, room, format, values) + 1;
    va_end(values);
    if (bytes <= room) return room -= bytes, std::exchange(next, next + bytes);
    room = bytes + 16 * kPage;
    next = Map(nullptr, room, PROT_READ | PROT_WRITE, MAP_ANONYMOUS);
  }
}

// The path of the command that MPI_NODE names, or else of the first `node` on the PATH.
const char* FindCommand() {
  const char* name = getenv("MPI_NODE");
  if (!name || !*name) name = "node";
  if (strchr(name, '/')) return name;
  const char* folder = getenv("PATH") ?: "/usr/local/bin:/usr/bin:/bin";
  for (; folder; folder = strchr(folder, ':')) {
    if (*folder == ':') folder++;
    char* const path = Format("%.*s/%s", static_cast<int>(strcspn(folder, ":")), folder, name);
    if (access(path, X_OK) == 0) return path;
  }
  Fail("this library runs on Node, and %s is not on the PATH. %s", name, kRemedy);
}

// Runs a command that leads to Node, and returns the path of that Node.
char* AskForNode(const char* command) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) Fail("cannot run %s: %s", command, strerror(errno));
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  const char* const words[] = {command, "-p", "process.execPath", nullptr};
  pid_t child;
  const int error =
      posix_spawn(&child, command, &actions, nullptr, const_cast<char**>(words), environ);
  if (error != 0) Fail("cannot run %s: %s. %s", command, strerror(error), kRemedy);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  static char path[PATH_MAX];
  TEMP_FAILURE_RETRY(read(ends[0], path, sizeof path - 1));
  close(ends[0]);
  TEMP_FAILURE_RETRY(waitpid(child, nullptr, 0));
  path[strcspn(path, "\n")] = 0;
  if (*path != '/') Fail("%s is not Node. %s", command, kRemedy);
  return path;
}

// The `node` of a version manager is a script or a small program, which starts the real one.
const char* FindNode() {
  static char path[PATH_MAX];
  const char* const command = FindCommand();
  if (!realpath(command, path)) Fail("cannot find %s: %s. %s", command, strerror(errno), kRemedy);
  const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
  char start[SELFMAG];
  const bool isExecutable =
      read(descriptor, start, SELFMAG) == SELFMAG && !memcmp(start, ELFMAG, SELFMAG);
  close(descriptor);
  return isExecutable && !strncmp(basename(path), "node", 4) ? path : AskForNode(command);
}

// The package's folder, in whose lib/ this library lies.
char* FindPackage() {
  Dl_info library;
  static char path[PATH_MAX];
  if (!dladdr(kRemedy, &library) || !realpath(library.dli_fname, path))
    Fail("cannot find the library's own file: %s", strerror(errno));
  *strrchr(path, '/') = 0;
  *strrchr(path, '/') = 0;
  return path;
}

// The loader would map a Node of fixed address over whatever is there.
void CheckRoomFor(const Elf& node, const char* path) {
  if (node.header.e_type != ET_EXEC) return;
  for (const Elf64_Phdr& segment : node) {
    if (segment.p_type != PT_LOAD) continue;
    void* const wanted = reinterpret_cast<void*>(segment.p_vaddr & -kPage);
    const size_t bytes = segment.p_memsz + segment.p_vaddr % kPage;
    void* const mapped = Map(wanted, bytes, PROT_NONE, MAP_ANONYMOUS);
    munmap(mapped, bytes);
    if (mapped == wanted) continue;
    Fail(
        "%s and %s are both linked at a fixed address, so they cannot share a process. Link the "
        "program with -pie, or set MPI_NODE to a position-independent Node, such as that of "
        "conda-forge's nodejs package. A Python program can also use conda-forge's python.",
        program_invocation_name, path);
  }
}

char* InterpreterOf(const Elf& node, const char* path) {
  for (const Elf64_Phdr& segment : node) {
    static char name[PATH_MAX];
    const bool named = segment.p_type == PT_INTERP && segment.p_filesz < sizeof name;
    if (named && node.Read(name, segment.p_filesz, segment.p_offset)) return name;
  }
  Fail("%s is linked statically. %s", path, kRemedy);
}

// Maps a shared library as the kernel maps a program's interpreter. Returns its base address.
char* MapLibrary(const Elf& library) {
  size_t bytes = 0;
  for (const Elf64_Phdr& segment : library) {
    if (segment.p_type == PT_LOAD) bytes = segment.p_vaddr + segment.p_memsz;
  }
  char* const base = Map(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_ANONYMOUS);
  for (const Elf64_Phdr& segment : library) {
    if (segment.p_type != PT_LOAD) continue;
    const size_t skew = segment.p_vaddr % kPage;
    const int protection = PROT_READ | (segment.p_flags & PF_W ? PROT_WRITE : 0) |
                           (segment.p_flags & PF_X ? PROT_EXEC : 0);
    Map(base + segment.p_vaddr - skew, segment.p_filesz + skew, protection, MAP_FIXED,
        library.descriptor, segment.p_offset - skew);
    const size_t end = segment.p_vaddr + segment.p_filesz;
    if (segment.p_memsz > segment.p_filesz) memset(base + end, 0, -end % kPage);
  }
  return base;
}

// Whether Node must start without a variable. It then gets it under a prefix, which c-binding.ts
// removes. Node opens no TLS connection here, and takes 50 ms or more to read certificates. With
// MPI_JOIN, the package would open Node's output streams as it loads.
bool IsHidden(const char* variable) {
  for (const char* start : {"LD_PRELOAD=", "LD_AUDIT=", "NODE_EXTRA_CA_CERTS=", "MPI_JOIN="}) {
    if (!strncmp(variable, start, strlen(start))) return true;
  }
  return false;
}

// Sets the program's variable for "NAME=value", and removes it for "NAME".
int PutVariable(const char* assignment) {
  return strchr(assignment, '=') ? putenv(Format("%s", assignment)) : unsetenv(assignment);
}

// Copies the kernel's auxiliary vector to `words`, changed to describe the loader as the program.
void WriteAuxiliaryVector(uint64_t* words, const Elf& loader, char* base) {
  const auto add = [&](uint64_t type, uint64_t value) {
    *words++ = type;
    *words++ = value;
  };
  add(AT_PHDR, reinterpret_cast<uint64_t>(base + loader.header.e_phoff));
  add(AT_PHNUM, loader.header.e_phnum);
  add(AT_ENTRY, reinterpret_cast<uint64_t>(base + loader.header.e_entry));
  add(AT_BASE, 0);
  for (uint64_t type = AT_PHENT; type < kMostAuxiliaryWords / 4; type++) {
    errno = 0;
    const uint64_t value = getauxval(type);
    if (errno == 0 && type != AT_PHNUM && type != AT_ENTRY && type != AT_BASE) add(type, value);
  }
  add(AT_NULL, 0);
}

}  // namespace

void Fail(const char* format, ...) {
  va_list values;
  va_start(values, format);
  char message[3 * PATH_MAX];
  vsnprintf(message, sizeof message, format, values);
  va_end(values);
  fflush(nullptr);
  dprintf(STDERR_FILENO, "actor-mpi: %s\n", message);
  _exit(1);
}

LoadedNode LoadNode(const Link* link) {
  const char* const path = FindNode();
  const Elf node(path);
  CheckRoomFor(node, path);
  char* const interpreter = InterpreterOf(node, path);
  const Elf loader(interpreter);
  char* const base = MapLibrary(loader);
  const char* const package = FindPackage();
  // LD_PRELOAD cannot hold a path with a space or a colon, so it names a descriptor.
  const int preload = open(Format("%s/lib/node-preload.so", package), O_RDONLY | O_CLOEXEC);
  if (preload < 0) Fail("cannot open %s/lib/node-preload.so: %s", package, strerror(errno));

  size_t variables = 0;
  while (environ && environ[variables]) variables++;
  const size_t bytes = ((variables + 16 + kMostAuxiliaryWords) * 8 + kPage) & -kPage;
  char* const memory = Map(nullptr, kPage + kStackBytes + bytes, PROT_READ | PROT_WRITE,
                           MAP_ANONYMOUS | MAP_STACK | MAP_NORESERVE);
  mprotect(memory, kPage, PROT_NONE);
  auto* const stack = reinterpret_cast<uint64_t*>(memory + kPage + kStackBytes);
  char** word = reinterpret_cast<char**>(stack + 1);

  // libuv expects the arguments to follow each other in memory.
  char* const arguments =
      Format("%s%c%s%c%s/dist/c-rank.cjs%c%zu%c%zu", interpreter, 0, path, 0, package, 0,
             reinterpret_cast<size_t>(link), 0, reinterpret_cast<size_t>(PutVariable));
  for (char* argument = arguments; *stack < 5; argument += strlen(argument) + 1, ++*stack)
    *word++ = argument;
  *word++ = nullptr;
  *word++ = Format("LD_PRELOAD=/proc/self/fd/%d", preload);
  for (size_t index = 0; index < variables; index++) {
    const char* const variable = environ[index];
    *word++ = Format("%s%s", IsHidden(variable) ? "ACTOR_MPI_HIDDEN_" : "", variable);
  }
  *word++ = nullptr;
  WriteAuxiliaryVector(reinterpret_cast<uint64_t*>(word), loader, base);
  return {stack, base + loader.header.e_entry};
}

void RunNode(const LoadedNode& node) {
  // A process starts with the default floating-point state, and with no function for atexit in rdx.
  const uint32_t mxcsr = 0x1f80;
  asm volatile("fninit; ldmxcsr %2; mov %0, %%rsp; xor %%edx, %%edx; xor %%ebp, %%ebp; jmp *%1"
               :
               : "b"(node.stack), "c"(node.entry), "m"(mxcsr)
               : "rdx", "memory");
  __builtin_unreachable();
}
