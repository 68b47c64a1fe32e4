#ifndef SKETCHD_SERVER_SCRAPE_SCRAPE_ASSEMBLER_H_
#define SKETCHD_SERVER_SCRAPE_SCRAPE_ASSEMBLER_H_

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/schema/row_schema.h"
#include "server/scrape/learnt_times.h"
#include "server/scrape/overflows.h"
#include "server/scrape/replica_choice.h"
#include "server/scrape/row_plan.h"
#include "server/scrape/series_table.h"
#include "sketchd/v1/storage.pb.h"

namespace sketchd::server {

// Assembles one stream's samples into rows, one for each scrape.
//
// Samples are in order only within a series. So a row is complete once every
// series has a sample of that time or later. A series that has gone stale or
// missed a scrape is not waited for until it reports again. Even a complete row
// waits a moment, as a new series may be on its way. Not thread-safe.
class ScrapeAssembler {
 public:
  // What decides whether the oldest row is due.
  struct Front {
    bool complete = false;  // Or left so far behind that it counts as such.
    // When it came, and then the later times at which rows after it came.
    std::vector<int64_t> arrivals;
    uint64_t waiting_rows = 0;

    bool IsDue(const v1::GatheringRules& rules) const;
  };

  // What it always needs, and what a backlog of samples takes beyond that.
  struct Size {
    uint64_t series = 0;
    uint64_t bytes = 0;
    uint64_t backlog_bytes = 0;
  };

  struct DueRows {
    v1::Rows rows;
    std::vector<int64_t> read_nanos;  // When each value was read.
  };

  ScrapeAssembler() = default;
  // For a stream that has named columns, and other rows up to this time.
  ScrapeAssembler(const RowSchema& schema, int64_t latest_nanos);

  // It locates the `places` of the next two.
  const SeriesTable& series() const { return series_; }
  // Its size with the samples added, or INVALID_ARGUMENT if they cannot be.
  absl::StatusOr<Size> Check(const SampleBatch& samples,
                             const SeriesPlaces& places,
                             uint32_t max_series) const;
  v1::SampleCounts Add(const SampleBatch& samples, SeriesPlaces places,
                       uint32_t max_series, int64_t unix_seconds);

  // Removes the oldest rows, as many as are due and fit a batch; perhaps none.
  // Those up to `complete_through` are due in any case.
  DueRows TakeDue(const v1::GatheringRules& rules, int64_t complete_through);
  // Says that the stream has the columns of those rows. Later ones come without
  // names, until the series change.
  void MarkColumnsKnown() { series_.MarkColumnsKnown(); }
  // Forgets the series that have been silent for too long, or that keep new
  // ones out. Returns whether there were any.
  bool Retire(const v1::GatheringRules& rules);

  std::optional<Front> front() const;
  Size size() const { return SizeWith({}, 0); }
  // The server's clock when it last accepted a sample.
  int64_t accepted_unix_seconds() const { return accepted_unix_seconds_; }

  void Save(v1::Gathering& saved) const;
  absl::Status Load(const v1::Gathering& saved);

 private:
  // Of the waiting samples that have one time.
  struct Arrival {
    int64_t unix_seconds = 0;
    uint32_t samples = 0;
  };

  Size SizeWith(const SampleLoad& load, uint64_t samples) const;
  void FollowClock(const SampleBatch& samples, int64_t after,
                   int64_t unix_seconds);
  Sample Spread(Sample sample, int64_t delta_nanos,
                double interval_nanos) const;
  void AddSample(SeriesQueue& queue, const Sample& sample, bool history,
                 int64_t unix_seconds, v1::SampleCounts& counts);
  // Returns false if it has a sample of that time already.
  bool Enqueue(SeriesQueue& queue, const Sample& sample, int64_t unix_seconds);
  Front FrontOf(const RowPlan& plan) const;
  void TakeRow(const RowPlan& plan, DueRows& due);

  SeriesTable series_;
  uint64_t waiting_samples_ = 0;
  std::map<int64_t, Arrival> arrivals_;
  LearntTimes learnt_;
  ReplicaChoice replica_;
  Overflows overflows_;
  int64_t accepted_unix_seconds_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCRAPE_SCRAPE_ASSEMBLER_H_
