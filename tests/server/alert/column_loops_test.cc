#include "server/alert/column_loops.h"

#include <cmath>
#include <numeric>
#include <vector>

#include "gmock/gmock.h"

namespace sketchd::server {
namespace {

using ColumnLoops = testing::TestWithParam<Index>;
INSTANTIATE_TEST_SUITE_P(Widths, ColumnLoops,
                         testing::Values(1, 15, 16, 17, 1024, 1025, 2500));

TEST_P(ColumnLoops, ReduceAsPlainLoopsDo) {
  const Index width = GetParam();
  ColumnTable<float> table(1, width);
  float* values = table[0];
  std::iota(values, values + width, 1);
  const auto value = [=](Index j) { return values[j]; };
  EXPECT_EQ(SumOverColumns(width, value), width * (width + 1) / 2);
  EXPECT_EQ(MaxOverColumns(width, value), width);
  EXPECT_EQ(MaxOverColumns(width, [=](Index j) { return -1 - values[j]; }), 0);
}

TEST_P(ColumnLoops, VisitInOrderAndNeverASpareColumn) {
  const Index width = GetParam();
  ColumnTable<float> table(1, width);
  float* values = table[0];
  std::vector<Index> zeros;
  for (Index j = 0; j < width; ++j) {
    values[j] = static_cast<float>(j % 3);
    if (j % 3 == 0) zeros.push_back(j);
  }
  std::vector<Index> visited;
  ForEachColumnWhere(
      width, [=](Index j) { return values[j] == 0; },
      [&](Index j) { visited.push_back(j); });
  EXPECT_EQ(visited, zeros);
}

TEST(ColumnTableTest, PacksWithoutItsSpareColumns) {
  ColumnTable<float> table(2, 3, NAN);
  table.Unpack({1, 2, 3, 4, 5, 6});
  EXPECT_EQ(table[1][0], 4);
  EXPECT_TRUE(std::isnan(table[0][3]));
  table.ChangeColumns({.kept = {0, 2}, .width = 2});
  EXPECT_THAT(table.Pack(), testing::ElementsAre(1, 3, 4, 6));
}

}  // namespace
}  // namespace sketchd::server
