#include "sketchd/rows.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/common/text.h"

namespace sketchd {

Rows::Rows(std::span<const float> values, size_t width)
    : Rows(values.data(), values.size(), width) {}

Rows::Rows(std::span<const double> values, size_t width)
    : Rows(values.data(), values.size(), width) {}

Rows::Rows(std::span<const float> values, std::span<const uint32_t> row_starts,
           std::span<const uint32_t> columns, size_t width)
    : Rows(values.data(), values.size(), row_starts, columns, width) {}

Rows::Rows(std::span<const double> values, std::span<const uint32_t> row_starts,
           std::span<const uint32_t> columns, size_t width)
    : Rows(values.data(), values.size(), row_starts, columns, width) {}

Rows::Rows(Values values, size_t size, size_t width)
    : values_(values),
      count_(width == 0 ? 0 : size / width),
      width_(width),
      row_stride_(width) {
  if (count_ * width != size) {
    problem_ = absl::StrCat(Counted(size, "value"),
                            " do not make whole rows of width ", width);
  }
}

Rows::Rows(Values values, size_t size, std::span<const uint32_t> row_starts,
           std::span<const uint32_t> columns, size_t width)
    : values_(values),
      count_(row_starts.empty() ? 0 : row_starts.size() - 1),
      width_(width),
      row_starts_(row_starts.data()),
      columns_(columns.data()) {
  if (columns.size() != size ||
      (row_starts.empty() ? 0 : row_starts.back()) != size ||
      !std::is_sorted(row_starts.begin(), row_starts.end())) {
    problem_ = absl::StrCat(
        "sparse rows need one column per value, and row starts that never "
        "fall and end at the number of values (",
        size, ")");
  }
}

Rows Rows::WithNames(std::span<const std::string> names) const {
  Rows rows = *this;
  rows.names_ = names;
  return rows;
}

Rows Rows::WithCounters(std::span<const uint32_t> columns) const {
  Rows rows = *this;
  rows.counters_ = columns;
  return rows;
}

Rows Rows::WithUnixNanos(std::span<const int64_t> times) const {
  Rows rows = *this;
  rows.times_ = times;
  return rows;
}

absl::Status Rows::Check() const {
  if (!problem_.empty()) return absl::InvalidArgumentError(problem_);
  if (count_ > 0 && (width_ == 0 || width_ > UINT32_MAX)) {
    return absl::InvalidArgumentError(
        absl::StrCat("rows cannot be ", width_, " wide"));
  }
  if (!names_.empty() && names_.size() != width_) {
    return absl::InvalidArgumentError(
        absl::StrCat("there are ", Counted(names_.size(), "name"), " for ",
                     Counted(width_, "column")));
  }
  if (!times_.empty() && times_.size() != count_) {
    return absl::InvalidArgumentError(
        absl::StrCat("there are ", Counted(times_.size(), "time"), " for ",
                     Counted(count_, "row")));
  }
  return absl::OkStatus();
}

}  // namespace sketchd
