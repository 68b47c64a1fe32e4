#include "server/sketch/column_projection.h"

#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "client/common/status_macros.h"
#include "server/linalg/products.h"

namespace sketchd::server {

void ColumnProjection::Update(const Block& block, const Metric& /*metric*/,
                              ThreadPool& pool) {
  if (block.rows() == 0) return;
  if (spec_.family == ProjectionFamily::kSparse) {
    std::vector<Index> slots(block.rows());
    std::vector<double> signs(block.rows());
    for (Index i = 0; i < block.rows(); ++i) {
      slots[i] = static_cast<Index>(random_.Below(spec_.size));
      signs[i] = random_.Sign();
    }
    AccumulateInSlots(slots, signs, block, pool, sums_);
    return;
  }
  const double scale = 1 / std::sqrt(static_cast<double>(spec_.size));
  Matrix signs(spec_.size, block.rows());
  for (double& sign : Entries(signs)) sign = scale * random_.Sign();
  Accumulate(signs, block, pool, sums_);
}

void ColumnProjection::Decay(double factor) { sums_.Scale(std::sqrt(factor)); }

Summary ColumnProjection::Summarize(const Block& pending, const Metric& metric,
                                    ThreadPool& pool) const {
  ColumnProjection all = *this;
  all.Update(pending, metric, pool);
  return SummarizeRows(all.sums_, metric, pool);
}

// Two sketches with one seed used the same S, so their plain sum would sketch
// the sums of their rows. Shuffling one's rows and flipping their signs leaves
// its B'B as it was, and makes the cross terms average out.
void ColumnProjection::Merge(const Sketch& other, const Metric& /*metric*/,
                             ThreadPool& /*pool*/) {
  const auto& source = dynamic_cast<const ColumnProjection&>(other);
  random_ = Random::For(random_.state(), source.random_.state() + 1);
  std::vector<Index> order(spec_.size);
  std::iota(order.begin(), order.end(), 0);
  for (Index i = 0; i < spec_.size; ++i) {
    std::swap(order[i], order[i + random_.Below(spec_.size - i)]);
    sums_.Set(i, sums_.Get(i) + random_.Sign() * source.sums_.Get(order[i]));
  }
}

void ColumnProjection::Save(const StateWriter& writer) const {
  writer.WriteInteger("random", random_.state());
  sums_.Save(writer.Section("rows"));
}

absl::Status ColumnProjection::Load(const StateReader& reader) {
  ASSIGN_OR_RETURN(const uint64_t state, reader.ReadInteger("random"));
  random_ = Random(state);
  ASSIGN_OR_RETURN(sums_,
                   Directions::Load(reader.Section("rows"), spec_.precision,
                                    spec_.size, spec_.size, sums_.width()));
  return absl::OkStatus();
}

}  // namespace sketchd::server
