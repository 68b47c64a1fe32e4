#include "server/alert/season_table.h"

#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <cmath>

#include "server/alert/column_loops.h"
#include "server/alert/records.h"

namespace sketchd::server {
namespace {

constexpr uint16_t kNoEstimate = 0x7FC0;  // A NaN.
constexpr size_t kPerWord = sizeof(uint64_t) / sizeof(uint16_t);

// How far an estimate moves from the median towards a new mean that agrees.
constexpr float kEstimateStep = 0.3F;

float Widen(uint16_t bits) {
  return std::bit_cast<float>(uint32_t{bits} << 16);
}
uint16_t Narrow(float value) {
  return std::bit_cast<uint16_t>(Eigen::bfloat16(value));
}

float NextEstimate(float estimate, float last, float mean) {
  if (std::isnan(estimate)) return mean;
  const float median = std::max(std::min(estimate, last),
                                std::min(std::max(estimate, last), mean));
  const float spread = std::abs(estimate - last);
  return median +
         kEstimateStep * std::max(-spread, std::min(mean - median, spread));
}

}  // namespace

SeasonTable::SeasonTable(Index width, double period_seconds, Index slots)
    : slot_seconds_(period_seconds / static_cast<double>(slots)),
      slots_(slots),
      sums_(kSumFields, width),
      phases_(slots, -1),
      table_(2 * slots, width, kNoEstimate) {}

Index SeasonTable::BytesPerColumn(Index slots) {
  return 2 * slots * Index{sizeof(uint16_t)} +
         kSumFields * Index{sizeof(float)};
}

Index SeasonTable::IndexOf(double slot) const {
  return (static_cast<Index>(std::fmod(slot, static_cast<double>(slots_))) +
          slots_) %
         slots_;
}

double SeasonTable::periods() const {
  const auto used = std::count_if(phases_.begin(), phases_.end(),
                                  [](double phase) { return phase >= 0; });
  return used == 0 ? 0 : cursor_.closed_slots / static_cast<double>(used);
}

void SeasonTable::CloseSlot() {
  const Index index = IndexOf(cursor_.slot);
  phases_[index] = cursor_.phase_sum / cursor_.rows;
  uint16_t* estimates = table_[index];
  uint16_t* lasts = table_[slots_ + index];
  for (Index j = 0; j < table_.width(); ++j) {
    if (sums_[kWeight][j] <= 0) continue;
    const float mean = sums_[kSum][j] / sums_[kWeight][j];
    estimates[j] =
        Narrow(NextEstimate(Widen(estimates[j]), Widen(lasts[j]), mean));
    lasts[j] = Narrow(mean);
  }
  sums_.Clear();
  cursor_ = {.closed_slots = cursor_.closed_slots + 1};
}

void SeasonTable::Predict(double unix_seconds, float* positions) {
  const double slot = std::floor(unix_seconds / slot_seconds_);
  const double phase = unix_seconds / slot_seconds_ - slot;
  if (slot != cursor_.slot && cursor_.rows > 0) CloseSlot();
  cursor_.slot = slot;
  ++cursor_.rows;
  cursor_.phase_sum += phase;

  // Interpolates between this slot and the nearer of its neighbours.
  const Index own = IndexOf(slot);
  const double side = phase > phases_[own] ? 1 : -1;
  const Index next = IndexOf(slot + side);
  const auto share = static_cast<float>((phase - phases_[own]) /
                                        (side + phases_[next] - phases_[own]));
  const uint16_t* near = table_[own];
  const uint16_t* far = table_[next];
  const Index width = table_.width();
  ForEachColumn(width, [=](Index j) {
    const float here = Widen(near[j]);
    const float slope = Widen(far[j]) - here;
    positions[j] = std::isnan(slope) ? here : here + share * slope;
  });
}

void SeasonTable::Learn(const float* positions, const float* weights) {
  float* sum = sums_[kSum];
  float* weight = sums_[kWeight];
  const Index width = table_.width();
  ForEachColumn(width, [=](Index j) {
    sum[j] += weights[j] * positions[j];
    weight[j] += weights[j];
  });
}

void SeasonTable::Forget(Index column) {
  sums_.ClearColumn(column);
  table_.ClearColumn(column);
}

void SeasonTable::ChangeColumns(const ColumnChange& change) {
  sums_.ChangeColumns(change);
  table_.ChangeColumns(change);
}

void SeasonTable::Save(const StateWriter& writer) const {
  SaveRecords<Cursor>({&cursor_, 1}, "cursor", writer);
  sums_.Save(writer, "sums");
  writer.WriteArray("phases", phases_);
  const std::vector<uint16_t> table = table_.Pack();
  std::vector<uint64_t> words((table.size() + kPerWord - 1) / kPerWord);
  for (size_t i = 0; i < table.size(); ++i)
    words[i / kPerWord] |= uint64_t{table[i]} << (16 * (i % kPerWord));
  writer.WriteArray("table", std::move(words));
}

absl::Status SeasonTable::Load(const StateReader& reader) {
  RETURN_IF_ERROR(LoadRecords<Cursor>(reader, "cursor", {&cursor_, 1}));
  RETURN_IF_ERROR(sums_.Load(reader, "sums"));
  ASSIGN_OR_RETURN(phases_, reader.ReadArray<double>("phases", slots_));
  std::vector<uint16_t> table(table_.fields() * table_.width());
  ASSIGN_OR_RETURN(const auto words,
                   reader.ReadArray<uint64_t>(
                       "table", (table.size() + kPerWord - 1) / kPerWord));
  for (size_t i = 0; i < table.size(); ++i)
    table[i] =
        static_cast<uint16_t>(words[i / kPerWord] >> (16 * (i % kPerWord)));
  table_.Unpack(table);
  return absl::OkStatus();
}

}  // namespace sketchd::server
