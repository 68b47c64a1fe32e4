#include "client/input/long_form.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/text.h"
#include "client/input/cells.h"

namespace sketchd::input {

class LongForm::Reader final : public TableReader {
 public:
  explicit Reader(LongForm table)
      : table_(std::move(table)), order_(table_.rows_.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    std::vector<std::string> times;
    for (const Row& row : table_.rows_) times.push_back(row.time);
    // A series that begins late must not put its early times last.
    const std::vector<int64_t> nanos = ParseTimes(times);
    if (nanos.empty()) return;
    std::stable_sort(order_.begin(), order_.end(),
                     [&](size_t a, size_t b) { return nanos[a] < nanos[b]; });
  }

  size_t width() const override { return table_.names_.size(); }
  const std::vector<std::string>& names() const override {
    return table_.names_;
  }
  double progress() const override {
    return static_cast<double>(next_) / static_cast<double>(order_.size());
  }

  absl::Status Next(TableBatch& batch) override {
    batch.Clear();
    for (; next_ < order_.size() && !batch.Full(); ++next_, ++batch.rows) {
      Row row = std::move(table_.rows_[order_[next_]]);
      row.values.resize(width());
      for (const std::optional<double>& value : row.values) {
        batch.doubles.push_back(
            value.value_or(std::numeric_limits<double>::quiet_NaN()));
      }
      batch.times.push_back(std::move(row.time));
    }
    batch.unix_nanos = ParseTimes(batch.times);
    return absl::OkStatus();
  }

 private:
  LongForm table_;
  std::vector<size_t> order_;
  size_t next_ = 0;
};

absl::Status LongForm::Add(const std::string& series, const std::string& time,
                           double value, uint64_t line) {
  constexpr size_t kMaxCells = 50'000'000;
  const size_t column =
      column_of_.try_emplace(series, names_.size()).first->second;
  if (column == names_.size()) names_.push_back(series);
  const size_t row = row_of_.try_emplace(time, rows_.size()).first->second;
  if (row == rows_.size()) rows_.push_back({time});
  if (rows_.size() * names_.size() > kMaxCells) {
    return absl::InvalidArgumentError(absl::StrCat(
        "by line ", line, " its series and times make a table of more than ",
        Grouped(kMaxCells),
        " cells; export it with a column per series instead"));
  }
  std::vector<std::optional<double>>& values = rows_[row].values;
  values.resize(std::max(values.size(), column + 1));
  if (values[column].has_value()) {
    return absl::InvalidArgumentError(
        absl::StrCat("line ", line, " gives series ", Quoted(series),
                     " a second value at ", Quoted(time)));
  }
  values[column] = value;
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<TableReader>> LongForm::Finish(
    const ReadOptions& options) && {
  options.notice(absl::StrCat("read one value a line as ",
                              Counted(rows_.size(), "row"), " of ",
                              Grouped(names_.size()), " series"));
  return std::make_unique<Reader>(std::move(*this));
}

}  // namespace sketchd::input
