#include "server/stream/score_session.h"

#include <algorithm>

#include "client/common/status_macros.h"
#include "server/stream/alert_messages.h"

namespace sketchd::server {

absl::Status ScoreSession::UseModel(const Stream& stream, uint64_t version) {
  if (model_ != nullptr && version == version_asked_for_)
    return absl::OkStatus();
  ASSIGN_OR_RETURN(model_, stream.FindModel(version));
  version_asked_for_ = version;
  series_.reset();
  return absl::OkStatus();
}

bool ScoreSession::IsCheap(const v1::Rows& rows) const {
  // In multiplications, or their worth.
  constexpr double kMaxCost = 250'000;
  constexpr double kRowCost = 4'000;
  constexpr double kNameCost = 100;
  // A row costs as much as the model is wide, however few columns it brings.
  const double width = static_cast<double>(
      std::max<Index>(rows.width(), model_->schema().width));
  const double count =
      std::max(1.0, (rows.floats_size() + rows.doubles_size()) /
                        std::max(1.0, 1.0 * rows.width()));
  const auto directions = static_cast<double>(model_->model().directions());
  const double names = rows.column_names_size() + rows.counter_columns_size();
  return !rows.has_sparse() &&
         count * (width * (directions + 1) + kRowCost) + names * kNameCost <
             kMaxCost;
}

absl::Status ScoreSession::ScoreFrozen(const v1::Rows& rows, bool series,
                                       const WorkContext& work,
                                       RowScores& scores) {
  if (series && model_->judge().has_series()) {
    RETURN_IF_ERROR(series_memory_.Ensure(model_->judge().series_bytes()));
    if (!series_) series_.emplace(model_->judge());
    return model_->Score(rows, decoder_, work, scores, &*series_);
  }
  RETURN_IF_ERROR(model_->Score(rows, decoder_, work, scores));
  NumberIncidents(scores);
  return absl::OkStatus();
}

absl::Status ScoreSession::ScoreOnline(Stream& stream, const v1::Rows& rows,
                                       const CancellationToken& caller,
                                       RowScores& scores) {
  RETURN_IF_ERROR(stream.ScoreOnline(rows, decoder_, caller, scores));
  NumberIncidents(scores);
  return absl::OkStatus();
}

void ScoreSession::NumberIncidents(RowScores& scores) {
  for (v1::RowScore& score : scores) {
    Verdict verdict{.causes = std::vector<Cause>(score.top_columns_size())};
    incidents_.Add(rows_++, verdict);
    DescribeIncidentOf(verdict, score);
  }
}

}  // namespace sketchd::server
