#include "server/stream/stream_view.h"

#include <algorithm>

#include "server/schema/stream_columns.h"
#include "server/stream/alert_messages.h"
#include "server/stream/config.h"
#include "server/stream/evidence_messages.h"

namespace sketchd::server {
namespace {

// `config` is complete.
uint64_t RowsNeeded(const StreamParts& parts, const v1::StreamConfig& config) {
  return config.two_pass_only() || parts.alerter.warm_start()
             ? 0
             : parts.alerter.RowsNeeded(ToLearnerOptions(config), parts.rows());
}

}  // namespace

StreamView StreamView::Of(const StreamParts& parts) {
  StreamView view{
      .schema = parts.columns.schema(),
      .incidents = parts.alerter.incidents().Recent(),
      .evidence = parts.alerter.evidence().Recent(),
      .scores = parts.alerter.history(),
      .recent_rows = parts.alerter.evidence().recent_rows(),
      .scales = parts.alerter.scales(),
      .muted = parts.alerter.options().muted,
      .models = parts.models.all(),
      .created_by_samples_as = parts.provenance.created_by_samples_as()};
  v1::Stream& summary = view.summary;
  *summary.mutable_config() = parts.config;
  summary.set_rows(parts.rows());
  summary.set_surveyed_rows(parts.surveyed_rows());
  parts.provenance.Describe(summary);
  if (parts.scrapes) {
    view.oldest_scrape = parts.scrapes->front();
    view.last_sample_unix_seconds = parts.scrapes->accepted_unix_seconds();
    if (view.oldest_scrape)
      summary.set_waiting_rows(view.oldest_scrape->waiting_rows);
  }
  // Before its first rows, it answers for one column: a sparse one needs the
  // fewest rows, and a dense one has the most use for a survey.
  const auto config_for = [&](bool sparse) -> absl::StatusOr<v1::StreamConfig> {
    return parts.learner ? parts.config
                         : CompleteConfig(parts.config, 1, sparse);
  };
  if (const auto config = config_for(/*sparse=*/true); config.ok())
    summary.set_rows_needed(RowsNeeded(parts, *config));
  if (parts.rows() == 0) {
    const auto config = config_for(/*sparse=*/false);
    summary.set_takes_survey(config.ok() &&
                             ToLearnerOptions(*config).takes_survey());
  }
  if (const auto threshold = parts.alerter.threshold())
    summary.set_threshold(*threshold);
  if (const auto& warm_start = parts.alerter.warm_start())
    summary.set_siblings(warm_start->siblings().count);
  if (!parts.learner) return view;
  summary.set_muted_columns(parts.alerter.options().muted.size());
  summary.set_online_rank(parts.learner->rank());
  summary.mutable_online_spectrum()->Add(parts.learner->shares().begin(),
                                         parts.learner->shares().end());
  summary.set_state_bytes(parts.learner->bytes() + parts.alerter.bytes());
  return view;
}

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

// Format version 1 did not note when a row came.
int64_t StreamView::UnixNanosOf(const Moment& moment) const {
  constexpr int64_t kLatestSeconds = INT64_MAX / kNanosPerSecond;
  const int64_t received = moment.received_unix_seconds != 0
                               ? moment.received_unix_seconds
                               : summary.updated_unix_seconds();
  return moment.unix_nanos.value_or(
      std::clamp<int64_t>(received, 0, kLatestSeconds) * kNanosPerSecond);
}

int64_t StreamView::LatestUnixNanos() const {
  if (!recent_rows.all().empty())
    return UnixNanosOf(recent_rows.all().back()->moment);
  return summary.has_latest_unix_nanos() ? summary.latest_unix_nanos()
                                         : UnixNanosOf({});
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
  if (details.include_evidence()) {
    for (const auto& each : evidence) *stream.add_evidence() = ToMessage(*each);
  }
  return stream;
}

}  // namespace sketchd::server
