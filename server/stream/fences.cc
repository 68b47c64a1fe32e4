#include "server/stream/fences.h"

#include "proto/slots.h"

namespace sketchd::server {

void Fences::Set(const Settings& settings) {
  const MutexLock lock(mutex_);
  for (const auto& [key, fenced] : settings) settings_[key] = fenced;
  ++generation_;
}

absl::Status Fences::Check(const std::string& name) const {
  const MutexLock lock(mutex_);
  if (settings_.empty()) return absl::OkStatus();
  auto found = settings_.find(StreamKey(name));
  if (found == settings_.end()) found = settings_.find(SlotKey(SlotOf(name)));
  if (found == settings_.end() || !found->second) return absl::OkStatus();
  return absl::UnavailableError(
      "it is fenced on this server, because it is moving or has moved");
}

uint64_t Fences::generation() const {
  const MutexLock lock(mutex_);
  return generation_;
}

}  // namespace sketchd::server
