#ifndef SKETCHD_SERVER_LINALG_COLUMN_CHANGE_H_
#define SKETCHD_SERVER_LINALG_COLUMN_CHANGE_H_

#include <numeric>
#include <vector>

#include "server/linalg/types.h"

namespace sketchd::server {

// New columns for old: those that are kept, in order, and then empty ones.
struct ColumnChange {
  static ColumnChange Widening(Index from, Index to) {
    ColumnChange change{std::vector<Index>(from), to};
    std::iota(change.kept.begin(), change.kept.end(), 0);
    return change;
  }

  // Removes the other columns from `values`, which has an entry for each of the
  // first however many old columns. It adds none for the new ones.
  template <typename T>
  void Compact(std::vector<T>& values) const {
    size_t size = 0;
    for (; size < kept.size() && kept[size] < std::ssize(values); ++size) {
      if (kept[size] != static_cast<Index>(size))
        values[size] = std::move(values[kept[size]]);
    }
    values.resize(size);
  }

  std::vector<Index> kept;  // Rising.
  Index width = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_COLUMN_CHANGE_H_
