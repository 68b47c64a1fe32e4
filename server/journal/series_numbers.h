// A series' name is several times as long as a sample of it. So a log has each
// name once, with a number that stands for it in later entries.

#ifndef SKETCHD_SERVER_JOURNAL_SERIES_NUMBERS_H_
#define SKETCHD_SERVER_JOURNAL_SERIES_NUMBERS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "server/schema/sample_batch.h"
#include "sketchd/v1/storage.pb.h"

namespace sketchd::server {

// A stream's own small numbers for the series that some samples list.
struct SeriesNumbers {
  std::vector<int32_t> numbers;  // 0 for a series that has none.
  // It changes whenever a number may have passed to another series.
  uint64_t generation = 0;
};

// Writes one log's samples.
class SeriesAbridger {
 public:
  // Returns the samples without the names that the log has already, and sets
  // the `series_numbers` of their entry.
  v1::Samples Abridge(const SampleBatch& samples, const SeriesNumbers& series,
                      v1::LogEntry& entry);

 private:
  uint64_t generation_ = 0;
  std::vector<bool> named_;  // By number.
};

// Reads them, in order.
class SeriesRestorer {
 public:
  // Gives an entry's samples all their names, or returns DATA_LOSS.
  absl::Status Restore(v1::LogEntry& entry);

 private:
  absl::flat_hash_map<int64_t, std::string> names_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_JOURNAL_SERIES_NUMBERS_H_
