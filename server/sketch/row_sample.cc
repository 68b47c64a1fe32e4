#include "server/sketch/row_sample.h"

#include <cmath>
#include <vector>

#include "client/common/status_macros.h"
#include "server/linalg/gram.h"

namespace sketchd::server {

void RowSample::Update(const Block& block, const Metric& metric,
                       ThreadPool& /*pool*/) {
  const Vector weights = RowEnergies(block, metric);
  // Only a slot's last winner in the block is worth copying.
  std::vector<Index> winners(spec_.size, -1);
  for (Index i = 0; i < block.rows(); ++i) {
    reservoirs_.Offer(weights[i], [&](Index slot) { winners[slot] = i; });
  }
  for (Index slot = 0; slot < spec_.size; ++slot) {
    const Index i = winners[slot];
    if (i >= 0) rows_.Set(slot, block.Row(i) / std::sqrt(weights[i]));
  }
}

Summary RowSample::Summarize(const Block& pending, const Metric& metric,
                             ThreadPool& pool) const {
  RowSample all = *this;
  all.Update(pending, metric, pool);
  all.rows_.Scale(
      std::sqrt(all.reservoirs_.total() / static_cast<double>(spec_.size)));
  return SummarizeRows(all.rows_, metric, pool);
}

void RowSample::Merge(const Sketch& other, const Metric& /*metric*/,
                      ThreadPool& /*pool*/) {
  const auto& source = dynamic_cast<const RowSample&>(other);
  reservoirs_.Merge(source.reservoirs_, [&](Index slot) {
    rows_.Set(slot, source.rows_.Get(slot));
  });
}

void RowSample::Save(const StateWriter& writer) const {
  reservoirs_.Save(writer.Section("reservoirs"));
  rows_.Save(writer.Section("rows"));
}

absl::Status RowSample::Load(const StateReader& reader) {
  ASSIGN_OR_RETURN(rows_,
                   Directions::Load(reader.Section("rows"), spec_.precision,
                                    spec_.size, spec_.size, rows_.width()));
  return reservoirs_.Load(reader.Section("reservoirs"));
}

}  // namespace sketchd::server
