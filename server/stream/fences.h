#ifndef SKETCHD_SERVER_STREAM_FENCES_H_
#define SKETCHD_SERVER_STREAM_FENCES_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "server/base/mutex.h"

namespace sketchd::server {

// The names that are fenced on this server, as Fence in service.proto describes
// them. Thread-safe.
class Fences {
 public:
  // By the keys of slots.h. With no value, a key has no setting of its own.
  using Settings = std::map<std::string, std::optional<bool>>;

  void Set(const Settings& settings);
  std::optional<bool> SettingOf(const std::string& key) const;

  // UNAVAILABLE if the name is fenced.
  absl::Status Check(const std::string& name) const;

  // Rises with every Set.
  uint64_t generation() const;

 private:
  mutable Mutex mutex_;
  std::map<std::string, bool> settings_ ABSL_GUARDED_BY(mutex_);
  uint64_t generation_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_FENCES_H_
