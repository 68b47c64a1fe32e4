#include "sketchd/rows.h"

#include <algorithm>
#include <type_traits>

#include "absl/strings/str_cat.h"
#include "proto/text.h"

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

size_t Rows::BytesOf(size_t row) const {
  const size_t value =
      std::visit([](const auto* values) { return sizeof *values; }, values_);
  if (row_starts_ == nullptr) return width_ * value;
  return (row_starts_[row + 1] - row_starts_[row]) * (value + sizeof(uint32_t));
}

void Rows::Encode(size_t first, size_t count, v1::Rows& out) const {
  out.set_width(width_);
  if (first == 0)
    out.mutable_counter_columns()->Add(counters_.begin(), counters_.end());
  if (!times_.empty())
    out.mutable_unix_nanos()->Add(&times_[first], &times_[first] + count);
  std::visit(
      [&]<typename T>(const T* values) {
        google::protobuf::RepeatedField<T>* field = nullptr;
        if constexpr (std::is_same_v<T, float>) {
          field = out.mutable_floats();
        } else {
          field = out.mutable_doubles();
        }
        if (row_starts_ != nullptr) {
          const uint32_t begin = row_starts_[first];
          const uint32_t end = row_starts_[first + count];
          field->Add(values + begin, values + end);
          out.mutable_sparse()->mutable_columns()->Add(columns_ + begin,
                                                       columns_ + end);
          for (size_t i = first; i <= first + count; ++i) {
            out.mutable_sparse()->add_row_starts(row_starts_[i] - begin);
          }
          return;
        }
        field->Reserve(static_cast<int>(count * width_));
        for (size_t i = first; i < first + count; ++i) {
          const T* row = values + i * row_stride_;
          if (column_stride_ == 1) {
            field->Add(row, row + width_);
          } else {
            for (size_t j = 0; j < width_; ++j)
              field->AddAlreadyReserved(row[j * column_stride_]);
          }
        }
      },
      values_);
}

}  // namespace sketchd
