#include "server/stream/registry.h"

#include <algorithm>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"
#include "server/stream/config.h"
#include "server/stream/limits.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

absl::Status Stopping() {
  return absl::UnavailableError("the server is stopping");
}

}  // namespace

absl::Status CheckStreamName(const std::string& name) {
  const auto allowed = [](char c) {
    return absl::ascii_isalnum(c) ||
           std::string_view("._-:/@=").find(c) != std::string_view::npos;
  };
  if (!name.empty() && name.size() <= kMaxNameBytes &&
      absl::ascii_isalnum(name[0]) &&
      std::all_of(name.begin(), name.end(), allowed)) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("a stream's name has 1 to ", kMaxNameBytes,
                   " letters, digits and . _ - : / @ =, and begins with a "
                   "letter or a digit"));
}

absl::StatusOr<std::shared_ptr<Stream>> Registry::Create(
    const std::string& name, const v1::StreamConfig& config) {
  RETURN_IF_ERROR(CheckConfig(config));
  return Add(name, std::make_unique<StreamState>(config, NextOrigin()));
}

absl::StatusOr<std::shared_ptr<Stream>> Registry::Import(
    const std::string& name, SavedStream saved) {
  ASSIGN_OR_RETURN(auto state,
                   StreamState::Restore(std::move(saved), NextOrigin()));
  return Add(name, std::move(state));
}

absl::StatusOr<std::shared_ptr<Stream>> Registry::Add(
    const std::string& name, std::unique_ptr<StreamState> state) {
  auto stream = std::make_shared<Stream>(name, std::move(state), pool_);
  {
    const MutexLock lock(mutex_);
    RETURN_IF_ERROR(CheckFreeLocked(name));
    streams_.emplace(name, stream);
  }
  spdlog::info("added stream {}", name);
  return stream;
}

absl::Status Registry::CheckFree(const std::string& name) const {
  const MutexLock lock(mutex_);
  return CheckFreeLocked(name);
}

absl::Status Registry::CheckFreeLocked(const std::string& name) const {
  RETURN_IF_ERROR(CheckStreamName(name));
  if (stopped_) return Stopping();
  if (!streams_.contains(name)) return absl::OkStatus();
  return absl::AlreadyExistsError(
      "it already exists; choose another name, or delete it first");
}

absl::StatusOr<std::shared_ptr<Stream>> Registry::Find(
    const std::string& name) const {
  RETURN_IF_ERROR(CheckStreamName(name));
  const MutexLock lock(mutex_);
  if (stopped_) return Stopping();
  const auto found = streams_.find(name);
  if (found == streams_.end())
    return absl::NotFoundError("no such stream; create it first");
  return found->second;
}

absl::Status Registry::Delete(const std::string& name) {
  ASSIGN_OR_RETURN(const std::shared_ptr<Stream> stream, Find(name));
  {
    const MutexLock lock(mutex_);
    const auto found = streams_.find(name);
    if (found != streams_.end() && found->second == stream)
      streams_.erase(found);
  }
  stream->Close(absl::NotFoundError("it was deleted"));
  spdlog::info("deleted stream {}", name);
  return absl::OkStatus();
}

v1::ListStreamsResponse Registry::List(
    const v1::ListStreamsRequest& request) const {
  constexpr uint32_t kDefaultPageSize = 100;
  const uint32_t page_size = request.page_size() == 0
                                 ? kDefaultPageSize
                                 : std::min(request.page_size(), kMaxPageSize);
  v1::ListStreamsResponse response;
  std::vector<std::shared_ptr<Stream>> page;
  {
    const MutexLock lock(mutex_);
    // A token is the name with which its page begins.
    for (auto at = streams_.lower_bound(
             std::max(request.page_token(), request.name_prefix()));
         at != streams_.end() && at->first.starts_with(request.name_prefix());
         ++at) {
      if (page.size() == page_size) {
        response.set_next_page_token(at->first);
        break;
      }
      page.push_back(at->second);
    }
  }
  for (const auto& stream : page) {
    v1::Stream& listed = *response.add_streams() = stream->Describe();
    if (listed.has_latest_model())
      listed.mutable_latest_model()->clear_spectrum();
  }
  return response;
}

void Registry::Stop() {
  std::map<std::string, std::shared_ptr<Stream>> streams;
  {
    const MutexLock lock(mutex_);
    stopped_ = true;
    streams = streams_;
  }
  for (const auto& [name, stream] : streams) stream->Close(Stopping());
}

uint64_t Registry::NextOrigin() {
  const MutexLock lock(mutex_);
  return origins_.Bits();
}

}  // namespace sketchd::server
