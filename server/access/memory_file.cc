#include "server/access/memory_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

namespace sketchd::server {

MemoryFile::~MemoryFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

absl::Status MemoryFile::Replace(const std::string& text) {
  int fresh = memfd_create("sketchd", MFD_CLOEXEC);
  const bool done =
      fresh >= 0 &&
      write(fresh, text.data(), text.size()) == std::ssize(text) &&
      (descriptor_ < 0 || dup3(fresh, descriptor_, O_CLOEXEC) >= 0);
  const int error = errno;
  if (done && descriptor_ < 0) std::swap(descriptor_, fresh);
  if (fresh >= 0) close(fresh);
  return done ? absl::OkStatus()
              : absl::UnavailableError("cannot make a file in memory: " +
                                       std::generic_category().message(error));
}

std::string MemoryFile::path() const {
  return descriptor_ < 0 ? "" : "/proc/self/fd/" + std::to_string(descriptor_);
}

}  // namespace sketchd::server
