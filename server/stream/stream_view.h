#ifndef SKETCHD_SERVER_STREAM_STREAM_VIEW_H_
#define SKETCHD_SERVER_STREAM_STREAM_VIEW_H_

#include <cstdint>
#include <optional>

#include "server/stream/stream_parts.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {

// What can be read of a stream without waiting for its work. Immutable.
struct StreamView {
  static StreamView Of(const StreamParts& parts);

  bool loaded() const { return summary.has_config(); }

  // Whether it has had rows, but none for ten minutes. An incident that it was
  // in can then never close, and no longer counts.
  bool IsSilent(int64_t unix_seconds) const;
  v1::Stream::State StateAt(int64_t unix_seconds) const;

  // A row's time or, if it had none, when it came.
  int64_t UnixNanosOf(const Moment& moment) const;
  int64_t LatestUnixNanos() const;

  // All but the name and what depends on the server.
  v1::Stream Describe(const v1::GetStreamRequest& details) const;

  v1::Stream summary;  // Without what follows below.
  RowSchema schema;
  IncidentLog::Incidents incidents;
  EvidenceList evidence;
  ScoreHistory scores;
  RecentRows recent_rows;
  std::shared_ptr<const Scales> scales;  // May be null.
  std::vector<Index> muted;
  std::optional<ScrapeAssembler::Front> oldest_scrape;
  FrozenModels::List models;
  std::string created_by_samples_as;  // As in StateHeader.
  int64_t last_sample_unix_seconds = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_VIEW_H_
