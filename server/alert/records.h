// A record is a class whose members are all finite doubles. It is stored as
// those numbers, so their order is part of the stored format.

#ifndef SKETCHD_SERVER_ALERT_RECORDS_H_
#define SKETCHD_SERVER_ALERT_RECORDS_H_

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

// Changes the columns of a vector that has an entry for each.
template <typename T>
void Rearrange(const ColumnChange& change, std::vector<T>& entries) {
  change.Compact(entries);
  entries.reserve(change.width);
  entries.resize(change.width);
}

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

#endif  // SKETCHD_SERVER_ALERT_RECORDS_H_
