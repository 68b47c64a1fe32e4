#ifndef SKETCHD_CLIENT_INPUT_COUNTER_SEARCH_H_
#define SKETCHD_CLIENT_INPUT_COUNTER_SEARCH_H_

#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "client/input/table_reader.h"

namespace sketchd::input {

// Looks through the first rows of a table for counters, and then hands the same
// rows on, so it works on a pipe too.
//
// A column is taken for a counter if it is never negative, rises at least three
// times and 40 times for each fall, and either rises at most steps or holds
// whole numbers. A steady ramp is left alone: its rate would be constant, and
// it is as likely to be a coordinate as a counter. So is a column that is named
// as a gauge, and a whole table that has no times if one of its rising columns
// looks like a trend.
class CounterSearch final : public TableReader {
 public:
  explicit CounterSearch(std::unique_ptr<TableReader> table)
      : table_(std::move(table)) {}

  // Reads ahead until no column can be a counter, or for some thousands of
  // rows. Call it at most once, before Next. Under 20 rows, it finds none.
  std::vector<uint32_t> FindCounters();

  // Whether it saw too few rows to tell about a column that may be one.
  bool undecided() const { return undecided_; }

  size_t width() const override { return table_->width(); }
  const std::vector<std::string>& names() const override {
    return table_->names();
  }
  absl::Status Next(TableBatch& batch) override;
  double progress() const override { return table_->progress(); }

 private:
  std::unique_ptr<TableReader> table_;
  std::deque<TableBatch> ahead_;
  absl::Status error_ahead_;
  bool undecided_ = false;
};

}  // namespace sketchd::input

#endif  // SKETCHD_CLIENT_INPUT_COUNTER_SEARCH_H_
