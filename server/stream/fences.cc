#include "server/stream/fences.h"

#include "client/common/slots.h"

namespace sketchd::server {

void Fences::Set(const Settings& settings) {
  const MutexLock lock(mutex_);
  for (const auto& [key, fenced] : settings) {
    if (fenced) {
      settings_[key] = *fenced;
    } else {
      settings_.erase(key);
    }
  }
  ++generation_;
}

std::optional<bool> Fences::SettingOf(const std::string& key) const {
  const MutexLock lock(mutex_);
  const auto found = settings_.find(key);
  return found == settings_.end() ? std::nullopt : std::optional(found->second);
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
