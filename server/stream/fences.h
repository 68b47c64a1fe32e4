#ifndef SKETCHD_SERVER_STREAM_FENCES_H_
#define SKETCHD_SERVER_STREAM_FENCES_H_

#include <cstdint>
#include <map>
#include <string>

#include "absl/status/status.h"
#include "server/base/mutex.h"

namespace sketchd::server {

// The names that are shut on this server, as Fence in service.proto describes
// them. Thread-safe.
class Fences {
 public:
  using Settings = std::map<std::string, bool>;  // By the keys of slots.h.

  void Set(const Settings& settings);

  // UNAVAILABLE if the name is shut.
  absl::Status Check(const std::string& name) const;

  // Rises with every Set.
  uint64_t generation() const;

 private:
  mutable Mutex mutex_;
  Settings settings_ ABSL_GUARDED_BY(mutex_);
  uint64_t generation_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_FENCES_H_
