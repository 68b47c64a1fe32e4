// Loops over a stream's columns that take several at a time, and the spare
// columns too. Their bodies capture by value, use only the arrays of
// ColumnTables, touch no column but their own, and choose between values rather
// than branch.

#ifndef SKETCHD_SERVER_ALERT_COLUMN_LOOPS_H_
#define SKETCHD_SERVER_ALERT_COLUMN_LOOPS_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <string_view>

#include "server/alert/column_table.h"
#include "server/linalg/vectorized.h"

namespace sketchd::server {

// Unlike those of the standard library, these return no reference, which would
// make a branch. If either is NaN, they return the second.
template <typename T>
T Least(T a, T b) {
  return a < b ? a : b;
}
template <typename T>
T Most(T a, T b) {
  return a > b ? a : b;
}
// A NaN stays one.
template <typename T>
T Within(T value, T limit) {
  return Most(-limit, Least(limit, value));
}

// In a table, a flag is 0 or 1.
inline float Flag(bool set) { return set ? 1 : 0; }

template <typename Body>
void ForEachColumn(Index width, Body body) {
  Vectorized([=] {
#pragma omp simd
    for (Index j = 0; j < PaddedWidth(width); ++j) body(j);
  });
}

template <typename Term>
float SumOverColumns(Index width, Term term) {
  return Vectorized([=] {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < PaddedWidth(width); ++j) sum += term(j);
    return sum;
  });
}

// It is at least 0. Such floats are in the order of their bits, and compilers
// will vectorise a maximum of integers.
template <typename Term>
float MaxOverColumns(Index width, Term term) {
  return Vectorized([=] {
    int32_t most = 0;
#pragma omp simd reduction(max : most)
    for (Index j = 0; j < PaddedWidth(width); ++j)
      most = Most(most, std::bit_cast<int32_t>(term(j)));
    return std::bit_cast<float>(most);
  });
}

// For what only a few columns need. `test` is such a body, but `visit` is plain
// code, and takes them in order.
template <typename Test, typename Visit>
void ForEachColumnWhere(Index width, Test test, Visit visit) {
  std::array<wchar_t, 1024> marks;  // As wide as a float, and quick to search.
  for (Index first = 0; first < width; first += std::ssize(marks)) {
    const Index size = std::min(std::ssize(marks), width - first);
    ForEachColumn(size, [=, passed = marks.data()](Index i) {
      passed[i] = test(first + i) ? 1 : 0;
    });
    const std::wstring_view run(marks.data(), size);
    for (size_t i = run.find(1); i < run.size(); i = run.find(1, i + 1))
      visit(first + static_cast<Index>(i));
  }
}

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_COLUMN_LOOPS_H_
