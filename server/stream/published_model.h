#ifndef SKETCHD_SERVER_STREAM_PUBLISHED_MODEL_H_
#define SKETCHD_SERVER_STREAM_PUBLISHED_MODEL_H_

#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "server/detect/score_digest.h"
#include "server/detect/verdict.h"
#include "server/model/model.h"
#include "server/stream/rows_decoder.h"
#include "server/stream/turn.h"
#include "sketchd/v1/model.pb.h"
#include "sketchd/v1/rows.pb.h"

namespace sketchd::server {

using RowScores = google::protobuf::RepeatedPtrField<v1::RowScore>;

// A model as the API shows it. Immutable and thread-safe.
class PublishedModel {
 public:
  // `version` is 0 for a model that is not frozen.
  PublishedModel(std::shared_ptr<const Model> model,
                 std::optional<Calibration> calibration, uint64_t version,
                 RowSchema schema, AlertOptions alerts);

  // The same model under another calibration and version.
  PublishedModel Recalibrated(Calibration calibration, uint64_t version) const {
    return {model_, std::move(calibration), version, schema_, alerts_};
  }

  const Model& model() const { return *model_; }
  const std::optional<Calibration>& calibration() const { return calibration_; }
  const RowSchema& schema() const { return schema_; }
  const v1::ModelInfo& info() const { return info_; }

  absl::Status Score(const v1::Rows& rows, RowsDecoder& decoder,
                     const Turn& turn, RowScores& scores) const;

  // Adds the rows' combined scores to `digest`.
  absl::Status Digest(const v1::Rows& rows, RowsDecoder& decoder,
                      const Turn& turn, ScoreDigest& digest) const;

  // RESOURCE_EXHAUSTED if the parameters are too large to send.
  absl::Status CheckSendable() const;

  // Fills `piece` with a run of columns that begins at `first`, and returns the
  // column after it.
  Index DescribeColumns(Index first, v1::ModelParameters& piece) const;

 private:
  void DescribeWhole(v1::ModelParameters& piece) const;

  std::shared_ptr<const Model> model_;
  std::optional<Calibration> calibration_;
  RowSchema schema_;
  AlertOptions alerts_;
  v1::ModelInfo info_;
};

// Fills in all but the model's version and the count of missing values.
void DescribeVerdict(const Verdict& verdict, const RowSchema& schema,
                     v1::RowScore& out);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_PUBLISHED_MODEL_H_
