#ifndef SKETCHD_SERVER_STREAM_SCRAPE_ASSEMBLER_H_
#define SKETCHD_SERVER_STREAM_SCRAPE_ASSEMBLER_H_

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "sketchd/v1/state.pb.h"
#include "sketchd/v1/storage.pb.h"

namespace sketchd::server {

// Assembles one stream's samples into rows, one for each time.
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

    bool IsDue(const v1::GatheringRules& rules) const;
  };

  // What it would hold with some samples added.
  struct Growth {
    uint64_t series = 0;
    uint64_t bytes = 0;
    uint64_t backlog_bytes = 0;
  };

  // INVALID_ARGUMENT if the samples cannot be added.
  absl::StatusOr<Growth> Check(const v1::Samples& samples,
                               uint32_t max_series) const;
  v1::SampleCounts Add(const v1::Samples& samples, uint32_t max_series,
                       int64_t unix_seconds);

  // The oldest rows, as many as are due and fit a batch; perhaps none. They
  // stay here until Drop.
  v1::Rows Due(const v1::GatheringRules& rules) const;
  // Returns the names of the series that have now been silent for too long,
  // and forgets them.
  std::set<std::string> Drop(int rows, uint64_t retire_after_rows);

  std::optional<Front> front() const;
  uint64_t series() const { return series_.size(); }
  uint64_t waiting_rows() const { return rows_.size(); }
  // What it always needs, and what a backlog of rows takes beyond that.
  uint64_t bytes() const {
    return SizeOf(series_.size(), name_bytes_, 0).bytes;
  }
  uint64_t backlog_bytes() const {
    return SizeOf(series_.size(), 0, rows_.size()).backlog_bytes;
  }

  void Save(v1::Gathering& saved) const;
  absl::Status Load(const v1::Gathering& saved);

 private:
  struct Row {
    int64_t arrived = 0;
    std::vector<double> values;  // For the first however many series.
  };
  using Series = v1::Gathering::Series;

  static Growth SizeOf(uint64_t series, uint64_t name_bytes, uint64_t rows);
  int64_t CompleteThrough() const;
  Front FrontAt(std::map<int64_t, Row>::const_iterator row, uint64_t waiting,
                int64_t complete_through) const;
  bool IsAheadOf(int64_t unix_seconds) const;
  void ForgetFutureTimes(int64_t unix_nanos, int64_t unix_seconds);
  bool IsPast(int64_t unix_nanos) const;
  void AddSeries(Series series);
  void AddSample(uint32_t place, int64_t unix_nanos, double value,
                 int64_t unix_seconds, v1::SampleCounts& counts);
  std::set<std::string> Retire(uint64_t after_rows);

  std::vector<Series> series_;
  absl::flat_hash_map<std::string, uint32_t> places_;
  uint64_t name_bytes_ = 0;
  std::map<int64_t, Row> rows_;
  std::set<int64_t> learnt_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_SCRAPE_ASSEMBLER_H_
