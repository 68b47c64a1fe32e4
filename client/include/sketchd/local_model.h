#ifndef SKETCHD_LOCAL_MODEL_H_
#define SKETCHD_LOCAL_MODEL_H_

#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "sketchd/rows.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd {

// A frozen model that scores rows without a server. Immutable and thread-safe.
class LocalModel {
 public:
  // `model` is GetModel's pieces merged, or an earlier proto(). It is checked,
  // and DATA_LOSS returned if its parts do not fit together.
  static absl::StatusOr<LocalModel> FromProto(v1::GetModelResponse model);

  // The whole model, to be stored or sent on.
  const v1::GetModelResponse& proto() const { return model_; }
  const v1::ModelInfo& info() const { return model_.info(); }

  // The scores that the server gives, to within rounding. Each row takes time
  // in proportion to the width, even if it is sparse.
  //
  // It does less than the server. The rows must have just the model's columns,
  // with rates in place of counters. It names no top columns, and so applies no
  // minimum deviation. It mutes no column. A row with a missing value gets no
  // combined score.
  absl::StatusOr<std::vector<v1::RowScore>> Score(const Rows& rows) const;

 private:
  explicit LocalModel(v1::GetModelResponse model) : model_(std::move(model)) {}

  v1::RowScore ScoreRow(std::vector<double> row) const;

  v1::GetModelResponse model_;
};

}  // namespace sketchd

#endif  // SKETCHD_LOCAL_MODEL_H_
