#ifndef SKETCHD_SERVER_STREAM_FROZEN_MODELS_H_
#define SKETCHD_SERVER_STREAM_FROZEN_MODELS_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/status.h"
#include "server/journal/journal.h"
#include "server/stream/published_model.h"

namespace sketchd::server {

// The numbered models that a stream keeps. Not thread-safe.
class FrozenModels {
 public:
  using List = std::vector<std::shared_ptr<const PublishedModel>>;

  // Oldest first.
  const List& all() const { return models_; }
  uint64_t NextVersion() const;

  // Drops the oldest if there are `max_models` already.
  void Add(PublishedModel model, size_t max_models);

  // Their memory, beyond the names that they share with the stream's `schema`.
  uint64_t Bytes(const RowSchema& schema) const;
  // The same once `model` has been added.
  uint64_t BytesWith(const PublishedModel& model, size_t max_models,
                     const RowSchema& schema) const;

  void Save(const RowSchema& schema, CheckpointData& checkpoint) const;
  // `learner` and `schema` are the stream's, as loaded from the same state.
  absl::Status Load(SavedStream& saved, const Learner& learner,
                    const RowSchema& schema, const AlertOptions& alerts,
                    size_t max_models);

 private:
  List models_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_FROZEN_MODELS_H_
