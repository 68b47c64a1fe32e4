#ifndef SKETCHD_SERVER_ALERT_COLUMN_TABLE_H_
#define SKETCHD_SERVER_ALERT_COLUMN_TABLE_H_

#include <algorithm>
#include <array>
#include <bit>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/common/status_macros.h"
#include "server/base/state.h"
#include "server/linalg/column_change.h"

namespace sketchd::server {

// A fixed number of fields for each column of a stream. One field's values are
// adjacent, so that loops over the columns can be vectorised.
template <typename T>
class ColumnTable {
 public:
  ColumnTable(Index fields, Index width, T blank = 0)
      : fields_(fields),
        width_(width),
        blank_(blank),
        values_(fields * width, blank) {}

  Index width() const { return width_; }
  T* operator[](Index field) { return values_.data() + field * width_; }
  const T* operator[](Index field) const {
    return values_.data() + field * width_;
  }
  std::span<T> all() { return values_; }
  std::span<const T> all() const { return values_; }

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

  void Save(const StateWriter& writer, const std::string& name) const {
    writer.WriteArray(name, values_);
  }
  absl::Status Load(const StateReader& reader, const std::string& name) {
    ASSIGN_OR_RETURN(values_, reader.ReadArray<T>(name, values_.size()));
    return absl::OkStatus();
  }

 private:
  Index fields_;
  Index width_;
  T blank_;
  std::vector<T> values_;
};

// Changes the columns of a vector that has an entry for each.
template <typename T>
void Rearrange(const ColumnChange& change, std::vector<T>& entries) {
  change.Compact(entries);
  entries.reserve(change.width);
  entries.resize(change.width);
}

// A record is a class whose members are all finite doubles. It is stored as
// those numbers, so their order is part of the stored format.
template <typename Record>
using RecordNumbers = std::array<double, sizeof(Record) / sizeof(double)>;

template <typename Record>
void SaveRecords(std::span<const Record> records, const std::string& name,
                 const StateWriter& writer) {
  std::vector<double> numbers;
  numbers.reserve(records.size_bytes() / sizeof(double));
  for (const Record& record : records) {
    const auto own = std::bit_cast<RecordNumbers<Record>>(record);
    numbers.insert(numbers.end(), own.begin(), own.end());
  }
  writer.WriteArray(name, std::move(numbers));
}

template <typename Record>
absl::Status LoadRecords(const StateReader& reader, const std::string& name,
                         std::span<Record> records) {
  RecordNumbers<Record> own{};
  ASSIGN_OR_RETURN(const auto numbers,
                   reader.ReadArray<double>(name, records.size() * own.size()));
  for (size_t i = 0; i < records.size(); ++i) {
    std::copy_n(&numbers[i * own.size()], own.size(), own.begin());
    records[i] = std::bit_cast<Record>(own);
  }
  return absl::OkStatus();
}

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_COLUMN_TABLE_H_
