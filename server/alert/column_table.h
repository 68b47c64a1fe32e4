#ifndef SKETCHD_SERVER_ALERT_COLUMN_TABLE_H_
#define SKETCHD_SERVER_ALERT_COLUMN_TABLE_H_

#include <algorithm>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/common/status_macros.h"
#include "server/base/aligned_allocator.h"
#include "server/base/state.h"
#include "server/linalg/column_change.h"

namespace sketchd::server {

// How many columns a table has room for: whole vectors, so that a loop has no
// remainder. The spare columns are as if they never had a value.
constexpr Index PaddedWidth(Index width) {
  constexpr Index kLanes = 16;
  return (width + kLanes - 1) / kLanes * kLanes;
}

// A ColumnTable as a loop over its columns captures it.
template <typename T>
struct ColumnView {
  // With sanitizers, Clang would make a call of it for every value.
  [[gnu::always_inline]] T* operator[](Index field) const {
    return values + field * PaddedWidth(width);
  }

  T* values;
  Index width;
};

// A fixed number of fields for each column of a stream. One field's values are
// adjacent, so that loops over the columns can be vectorised.
template <typename T>
class ColumnTable {
 public:
  ColumnTable(Index fields, Index width, T blank = 0)
      : fields_(fields),
        width_(width),
        blank_(blank),
        values_(fields * PaddedWidth(width), blank) {}

  Index fields() const { return fields_; }
  Index width() const { return width_; }
  ColumnView<T> view() { return {values_.data(), width_}; }
  ColumnView<const T> view() const { return {values_.data(), width_}; }
  T* operator[](Index field) { return view()[field]; }
  const T* operator[](Index field) const { return view()[field]; }

  void Clear() { std::fill(values_.begin(), values_.end(), blank_); }
  void ClearColumn(Index column) {
    for (Index field = 0; field < fields_; ++field)
      (*this)[field][column] = blank_;
  }

  void ChangeColumns(const ColumnChange& change) {
    ColumnTable changed(fields_, change.width, blank_);
    for (Index field = 0; field < fields_; ++field) {
      std::transform(change.kept.begin(), change.kept.end(), changed[field],
                     [&](Index j) { return (*this)[field][j]; });
    }
    *this = std::move(changed);
  }

  // One field after another, without the spare columns.
  std::vector<T> Pack() const {
    std::vector<T> packed;
    packed.reserve(fields_ * width_);
    for (Index field = 0; field < fields_; ++field)
      packed.insert(packed.end(), (*this)[field], (*this)[field] + width_);
    return packed;
  }
  void Unpack(const std::vector<T>& packed) {
    for (Index field = 0; field < fields_; ++field)
      std::copy_n(packed.data() + field * width_, width_, (*this)[field]);
  }

  void Save(const StateWriter& writer, const std::string& name) const {
    writer.WriteArray(name, Pack());
  }
  absl::Status Load(const StateReader& reader, const std::string& name) {
    ASSIGN_OR_RETURN(const auto packed,
                     reader.ReadArray<T>(name, fields_ * width_));
    Unpack(packed);
    return absl::OkStatus();
  }

 private:
  Index fields_;
  Index width_;
  T blank_;
  std::vector<T, AlignedAllocator<T>> values_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_COLUMN_TABLE_H_
