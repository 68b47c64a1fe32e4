#ifndef SKETCHD_SERVER_ACCESS_MEMORY_FILE_H_
#define SKETCHD_SERVER_ACCESS_MEMORY_FILE_H_

#include <string>

#include "absl/status/status.h"

namespace sketchd::server {

// Text that a library can read by a path, and that is never on a disk or half
// written. Not thread-safe.
class MemoryFile {
 public:
  MemoryFile() = default;
  ~MemoryFile();
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;

  absl::Status Replace(const std::string& text);

  // Empty until the first Replace, and the same from then on.
  std::string path() const;

 private:
  int descriptor_ = -1;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ACCESS_MEMORY_FILE_H_
