#include "server/detect/verdict.h"

#include <cmath>

namespace sketchd::server {

void Judge(const Model& model, const Calibration& calibration,
           const AlertOptions& options, const RowBatch& rows, Index row,
           std::span<const double> moved, Verdict& verdict) {
  verdict.p_value = calibration.PValue(verdict.scores->combined);
  verdict.threshold = calibration.Threshold(options.false_alarm_rate);
  if (*verdict.p_value > options.false_alarm_rate) return;
  verdict.causes = model.Explain(rows, row, moved);
  std::erase_if(verdict.causes, [&](const Cause& cause) {
    return std::abs(cause.observed - cause.expected) < options.min_deviation;
  });
}

std::vector<Verdict> JudgeAll(const Model& model,
                              const std::optional<Calibration>& calibration,
                              const AlertOptions& options, const RowBatch& rows,
                              ThreadPool& pool) {
  std::vector<Scores> scores(rows.rows());
  model.Score(rows, scores, pool);
  std::vector<Verdict> verdicts(rows.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    verdicts[i] = {.scores = scores[i], .model_rows = model.facts().rows};
    if (calibration)
      Judge(model, *calibration, options, rows, i, {}, verdicts[i]);
  }
  return verdicts;
}

}  // namespace sketchd::server
