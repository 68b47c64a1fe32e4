#ifndef SKETCHD_SERVER_LEARN_OPTIONS_H_
#define SKETCHD_SERVER_LEARN_OPTIONS_H_

#include <optional>

#include "server/model/normalization.h"
#include "server/sketch/spec.h"

namespace sketchd::server {

// A stream's settings with every choice made. StreamConfig in stream.proto
// explains them. The numeric code trusts that they have been checked.
struct LearnerOptions {
  SketchSpec sketch;
  Preprocess preprocess = Preprocess::kNone;
  Index rank = 0;  // 0 leaves it to each model.
  Index refresh_rows = 1;
  std::optional<double> ridge_lambda;
  std::optional<double> half_life_rows;

  bool centered() const { return preprocess != Preprocess::kNone; }

  // Row projection mixes columns, so their scales cannot follow the data.
  bool fixes_scales() const {
    return sketch.kind == SketchKind::kRowProjection &&
           preprocess == Preprocess::kStandardize;
  }
  bool takes_survey() const { return samples_columns() || fixes_scales(); }
  bool can_widen() const {
    return sketch.kind != SketchKind::kRowProjection && !samples_columns();
  }
  bool samples_columns() const {
    return sketch.kind == SketchKind::kColumnSample;
  }
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LEARN_OPTIONS_H_
