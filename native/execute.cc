// Replaces this process's program with another, which Node can do only from version 22.15, and
// then without passing on any further descriptor.
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <string>
#include <vector>

#include "mechanisms.h"

namespace {

// An array of strings from JavaScript, as a C array that ends with a null pointer.
struct Strings {
  explicit Strings(const Napi::Array& array) {
    for (uint32_t i = 0; i < array.Length(); i++) texts.push_back(array.Get(i).As<Napi::String>());
    for (std::string& text : texts) pointers.push_back(text.data());
    pointers.push_back(nullptr);
  }

  std::vector<std::string> texts;
  std::vector<char*> pointers;
};

void ReplaceProcess(const Napi::CallbackInfo& info) {
  const Strings words(info[0].As<Napi::Array>());
  const Strings variables(info[1].As<Napi::Array>());
  const auto kept = info[2].As<Napi::Array>();
  if (words.texts.empty()) throw Napi::TypeError::New(info.Env(), "expected a program");
  // Node marks even the descriptors that it has inherited as close-on-exec.
  for (uint32_t i = 0; i < kept.Length(); i++) {
    fcntl(kept.Get(i).As<Napi::Number>().Int32Value(), F_SETFD, 0);
  }
  execve(words.pointers[0], words.pointers.data(), variables.pointers.data());
  throw Napi::Error::New(info.Env(), "cannot run " + words.texts[0] + ": " + std::strerror(errno));
}

}  // namespace

void ExportExecute(Napi::Env env, Napi::Object exports) {
  exports["replaceProcess"] = Napi::Function::New(env, ReplaceProcess);
}
