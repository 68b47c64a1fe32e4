#include "server/alert/calibration.h"

#include <algorithm>
#include <cmath>

#include "client/common/p_value.h"
#include "client/common/status_macros.h"

namespace sketchd::server {

double Calibration::PValue(double score) const {
  return CalibratedPValue(scores, p_values, tail_scale, tail_shape, score);
}

double Calibration::Threshold(double rate) const {
  if (rate <= p_values.back()) {
    return scores.back() +
           tail_scale * tail_shape *
               (std::pow(p_values.back() / rate, 1 / tail_shape) - 1);
  }
  const size_t at =
      std::lower_bound(p_values.begin(), p_values.end(), rate, std::greater()) -
      p_values.begin();
  if (at == 0) return scores[0];
  return std::lerp(
      scores[at - 1], scores[at],
      (p_values[at - 1] - rate) / (p_values[at - 1] - p_values[at]));
}

void Calibration::Save(const StateWriter& writer) const {
  writer.WriteArray("scores", scores);
  writer.WriteArray("p_values", p_values);
  writer.WriteNumber("tail_scale", tail_scale);
  writer.WriteNumber("tail_shape", tail_shape);
  writer.WriteInteger("rows", rows);
}

absl::StatusOr<Calibration> Calibration::Load(const StateReader& reader) {
  Calibration saved;
  ASSIGN_OR_RETURN(saved.scores, reader.ReadUpTo<double>("scores", 4096));
  ASSIGN_OR_RETURN(saved.p_values,
                   reader.ReadArray<double>("p_values", saved.scores.size()));
  ASSIGN_OR_RETURN(saved.tail_scale, reader.ReadNumber("tail_scale"));
  ASSIGN_OR_RETURN(saved.tail_shape, reader.ReadNumber("tail_shape"));
  ASSIGN_OR_RETURN(saved.rows, reader.ReadInteger("rows"));
  if (saved.scores.empty() ||
      !std::is_sorted(saved.scores.begin(), saved.scores.end()) ||
      !std::is_sorted(saved.p_values.rbegin(), saved.p_values.rend()) ||
      saved.p_values.back() <= 0 || saved.tail_scale == 0 ||
      saved.tail_shape == 0) {
    return reader.Damaged("scores", "is not a distribution");
  }
  return saved;
}

}  // namespace sketchd::server
