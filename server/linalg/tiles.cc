#include "server/linalg/tiles.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace sketchd::server {
namespace {

constexpr Index kTileColumns = 512;
constexpr Index kFlopsPerTask = 2'000'000;

// An even number shares out better.
Index Even(Index count) { return count > 1 ? count + count % 2 : 1; }

// Runs of tiles, each of which is one task for the pool.
class TileGroups {
 public:
  TileGroups(Index width, Index cost, Index most_groups)
      : width_(width),
        tiles_(Even((width + kTileColumns - 1) / kTileColumns)),
        count_(std::min(
            {Even(width * cost / kFlopsPerTask), tiles_, most_groups})) {}

  Index count() const { return count_; }

  void Visit(Index group, absl::FunctionRef<void(Tile)> body) const {
    const Index end = (group + 1) * tiles_ / count_;
    for (Index tile = group * tiles_ / count_; tile < end; ++tile) {
      const Index first = tile * width_ / tiles_;
      body({first, (tile + 1) * width_ / tiles_ - first});
    }
  }

 private:
  Index width_;
  Index tiles_;
  Index count_;
};

}  // namespace

void ForEachTile(Index width, Index cost, ThreadPool& pool,
                 absl::FunctionRef<void(Tile)> body) {
  const TileGroups groups(width, cost, 64);
  pool.ParallelFor(groups.count(),
                   [&](Index group) { groups.Visit(group, body); });
}

void ForEachRun(Index count, Index flops, ThreadPool& pool,
                absl::FunctionRef<void(Range)> body) {
  const Index tasks = std::min<Index>(Even(flops / kFlopsPerTask), 64);
  const std::vector<Range> runs = CutEvenly(count, count / tasks + 1);
  pool.ParallelFor(std::ssize(runs), [&](Index i) { body(runs[i]); });
}

Matrix SumOverTiles(Index width, Index rows, Index columns, ThreadPool& pool,
                    absl::FunctionRef<void(Tile, Matrix&)> add) {
  // Each group has its own sum, so large sums get few groups.
  constexpr Index kEntriesInAllSums = 4'000'000;
  const Index entries = std::max<Index>(rows * columns, 1);
  const TileGroups groups(
      width, 2 * entries,
      std::clamp<Index>(kEntriesInAllSums / entries, 2, 16));
  std::vector<Matrix> sums(groups.count());
  pool.ParallelFor(groups.count(), [&](Index group) {
    sums[group].setZero(rows, columns);
    groups.Visit(group, [&](Tile tile) { add(tile, sums[group]); });
  });
  for (Index group = 1; group < groups.count(); ++group) sums[0] += sums[group];
  return std::move(sums[0]);
}

SparseColumns::SparseColumns(const SparseRows& sparse, Index width) {
  if (sparse.rows() == 0) return;
  ReserveHugePages(rows, sparse.size());
  ReserveHugePages(values, sparse.size());
  rows.resize(sparse.size());
  values.resize(sparse.size());
  starts.resize(width + 1);
  for (const uint32_t column : sparse.columns) ++starts[column];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (Index i = sparse.rows() - 1; i >= 0; --i) {
    sparse.ForEach(i, [&](Index column, double value) {
      const Index at = --starts[column];
      rows[at] = static_cast<uint32_t>(i);
      values[at] = value;
    });
  }
}

}  // namespace sketchd::server
