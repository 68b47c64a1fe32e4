#ifndef SKETCHD_SERVER_STREAM_REGISTRY_H_
#define SKETCHD_SERVER_STREAM_REGISTRY_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/base/mutex.h"
#include "server/base/random.h"
#include "server/stream/stream.h"

namespace sketchd::server {

// INVALID_ARGUMENT unless the name has the form that service.proto gives.
absl::Status CheckStreamName(const std::string& name);

// The streams of one server. Thread-safe.
class Registry {
 public:
  // `pool` does the streams' work. `entropy` must differ between servers: it is
  // how sketches with rows in common are recognised.
  Registry(ThreadPool& pool, uint64_t entropy)
      : pool_(pool), origins_(entropy) {}

  absl::StatusOr<std::shared_ptr<Stream>> Create(
      const std::string& name, const v1::StreamConfig& config);
  absl::StatusOr<std::shared_ptr<Stream>> Import(const std::string& name,
                                                 SavedStream saved);
  absl::StatusOr<std::shared_ptr<Stream>> Find(const std::string& name) const;
  absl::Status Delete(const std::string& name);
  v1::ListStreamsResponse List(const v1::ListStreamsRequest& request) const;

  // OK if a stream of this name could be added now.
  absl::Status CheckFree(const std::string& name) const;

  // Closes every stream, and refuses all further calls, with UNAVAILABLE.
  void Stop();

 private:
  absl::StatusOr<std::shared_ptr<Stream>> Add(
      const std::string& name, std::unique_ptr<StreamState> state);
  absl::Status CheckFreeLocked(const std::string& name) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  uint64_t NextOrigin();

  ThreadPool& pool_;
  mutable Mutex mutex_;
  Random origins_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, std::shared_ptr<Stream>> streams_
      ABSL_GUARDED_BY(mutex_);
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_REGISTRY_H_
