#ifndef SKETCHD_SERVER_LEARN_SURVEY_H_
#define SKETCHD_SERVER_LEARN_SURVEY_H_

#include <cstdint>
#include <vector>

#include "absl/status/status.h"
#include "server/learn/block_builder.h"
#include "server/sketch/reservoirs.h"

namespace sketchd::server {

// What some sketches must be told before their first row.
struct SurveyResult {
  std::vector<uint32_t> columns;  // For a column sample.
  std::vector<double> weights;    // For standardized row projection.

  bool operator==(const SurveyResult&) const = default;
};

// The paper's zeroth pass. On raw rows it samples entries, in memory that does
// not depend on the width. Centred rows need each column's scatter anyway, so
// there the columns are drawn from that.
class Survey {
 public:
  explicit Survey(const LearnerOptions& options);

  void Add(const RowBatch& batch);

  // The result if the survey ended now. More rows may still be added.
  SurveyResult Result();

  Index bytes() const;
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  LearnerOptions options_;
  BlockBuilder builder_;
  Reservoirs reservoirs_;
  std::vector<uint32_t> columns_;
};

// Reads the `count` columns of a sample.
absl::StatusOr<std::vector<uint32_t>> LoadColumns(const StateReader& reader,
                                                  Index count, Index width);
void SaveColumns(const std::vector<uint32_t>& columns,
                 const StateWriter& writer);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LEARN_SURVEY_H_
