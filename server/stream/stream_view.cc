#include "server/stream/stream_view.h"

#include "server/schema/stream_columns.h"
#include "server/stream/alert_messages.h"

namespace sketchd::server {

bool StreamView::IsSilent(int64_t unix_seconds) const {
  constexpr int64_t kSilentSeconds = 600;
  return summary.updated_unix_seconds() > 0 &&
         summary.updated_unix_seconds() < unix_seconds - kSilentSeconds;
}

v1::Stream::State StreamView::StateAt(int64_t unix_seconds) const {
  if (!loaded()) return v1::Stream::STATE_NOT_LOADED;
  if (summary.config().two_pass_only()) return v1::Stream::STATE_TWO_PASS_ONLY;
  if (IsSilent(unix_seconds)) return v1::Stream::STATE_SILENT;
  if (!summary.has_threshold()) return v1::Stream::STATE_WARMING_UP;
  return !incidents.empty() && incidents.back()->open
             ? v1::Stream::STATE_INCIDENT
             : v1::Stream::STATE_NORMAL;
}

v1::Stream StreamView::Describe(const v1::GetStreamRequest& details) const {
  v1::Stream stream = summary;
  for (const auto& model : models)
    stream.add_model_versions(model->info().version());
  if (!models.empty()) *stream.mutable_latest_model() = models.back()->info();
  if (!incidents.empty())
    *stream.mutable_latest_incident() = ToMessage(*incidents.back());
  for (const ScoreHistory::Point& point : scores.Last(1))
    *stream.mutable_latest_score() = ToMessage(point);
  if (details.include_recent_scores()) {
    for (const ScoreHistory::Point& point : scores.Last())
      *stream.add_recent_scores() = ToMessage(point);
  }
  if (details.include_column_names()) SaveSchema(schema, stream);
  if (details.include_incidents()) {
    for (const auto& incident : incidents)
      *stream.add_recent_incidents() = ToMessage(*incident);
  }
  return stream;
}

}  // namespace sketchd::server
