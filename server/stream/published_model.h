#ifndef SKETCHD_SERVER_STREAM_PUBLISHED_MODEL_H_
#define SKETCHD_SERVER_STREAM_PUBLISHED_MODEL_H_

#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "server/base/thread_pool.h"
#include "server/model/model.h"
#include "server/stream/rows_decoder.h"
#include "sketchd/v1/model.pb.h"
#include "sketchd/v1/rows.pb.h"

namespace sketchd::server {

using RowScores = google::protobuf::RepeatedPtrField<v1::RowScore>;

// A model as the API shows it. Immutable and thread-safe.
class PublishedModel {
 public:
  // `version` is 0 for a model that is not frozen.
  PublishedModel(std::shared_ptr<const Model> model, uint64_t version,
                 RowSchema schema);

  const Model& model() const { return *model_; }
  const v1::ModelInfo& info() const { return info_; }

  absl::Status Score(const v1::Rows& rows, RowsDecoder& decoder,
                     ThreadPool& pool, RowScores& scores) const;

  // RESOURCE_EXHAUSTED if the parameters are too large to send.
  absl::Status CheckSendable() const;

  // Fills `piece` with a run of columns that begins at `first`, and returns the
  // column after it.
  Index DescribeColumns(Index first, v1::ModelParameters& piece) const;

 private:
  std::shared_ptr<const Model> model_;
  RowSchema schema_;
  v1::ModelInfo info_;
};

// Fills in a row that was scored, or one that could not be.
void DescribeScores(const Scores& scores, uint64_t model_rows,
                    v1::RowScore& out);
void DescribeWarmUp(uint64_t rows, uint64_t warm_up_rows, v1::RowScore& out);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_PUBLISHED_MODEL_H_
