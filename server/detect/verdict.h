#ifndef SKETCHD_SERVER_DETECT_VERDICT_H_
#define SKETCHD_SERVER_DETECT_VERDICT_H_

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "server/detect/calibration.h"
#include "server/detect/options.h"
#include "server/model/model.h"

namespace sketchd::server {

// All that is said of one row. RowScore in rows.proto explains the parts.
struct Verdict {
  std::optional<Scores> scores;   // Absent while there is no model.
  std::optional<double> p_value;  // Absent while there is no calibration.
  double threshold = 0;           // Set along with the p-value.
  std::vector<Cause> causes;      // Not empty exactly if the row is flagged.
  uint64_t model_rows = 0;
  uint64_t rows_needed = 0;
};

// Completes a verdict whose scores are set. `moved` is for Model::Explain.
void Judge(const Model& model, const Calibration& calibration,
           const AlertOptions& options, const RowBatch& rows, Index row,
           std::span<const double> moved, Verdict& verdict);

// Scores and judges each row by itself.
std::vector<Verdict> JudgeAll(const Model& model,
                              const std::optional<Calibration>& calibration,
                              const AlertOptions& options, const RowBatch& rows,
                              ThreadPool& pool);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_DETECT_VERDICT_H_
