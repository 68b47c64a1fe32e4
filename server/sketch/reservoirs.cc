#include "server/sketch/reservoirs.h"

#include <algorithm>
#include <bit>

#include "client/common/status_macros.h"

namespace sketchd::server {

Reservoirs::Reservoirs(Index slots, uint64_t seed)
    : random_(Random::For(seed, 0)), thresholds_(slots) {}

// A slot filled at total W survives to total T with probability W / T, which is
// the probability that W / uniform is at least T.
void Reservoirs::Replace(absl::FunctionRef<void(Index)> take) {
  for (Index slot = 0; slot < std::ssize(thresholds_); ++slot) {
    if (total_ <= thresholds_[slot]) continue;
    thresholds_[slot] = total_ / random_.Unit();
    take(slot);
  }
  FindNearest();
}

void Reservoirs::Merge(const Reservoirs& other,
                       absl::FunctionRef<void(Index)> take) {
  total_ += other.total_;
  // The next numbers of this generator may be the very ones that filled the
  // other's slots.
  random_ = Random::For(random_.state(), std::bit_cast<uint64_t>(total_));
  for (Index slot = 0; slot < std::ssize(thresholds_); ++slot) {
    if (other.total_ > 0 && random_.Unit() * total_ <= other.total_) take(slot);
    thresholds_[slot] = total_ / random_.Unit();
  }
  FindNearest();
}

void Reservoirs::Decay(double factor) {
  total_ = total_ * factor < kSmallestEnergy ? 0 : total_ * factor;
  for (double& threshold : thresholds_)
    threshold = total_ == 0 ? 0 : threshold * factor;
  FindNearest();
}

void Reservoirs::FindNearest() {
  nearest_ = *std::min_element(thresholds_.begin(), thresholds_.end());
}

void Reservoirs::Save(const StateWriter& writer) const {
  writer.WriteInteger("random", random_.state());
  writer.WriteNumber("total", total_);
  writer.WriteArray("thresholds", thresholds_);
}

absl::Status Reservoirs::Load(const StateReader& reader) {
  ASSIGN_OR_RETURN(const uint64_t state, reader.ReadInteger("random"));
  random_ = Random(state);
  ASSIGN_OR_RETURN(total_, reader.ReadNumber("total"));
  ASSIGN_OR_RETURN(thresholds_,
                   reader.ReadArray<double>("thresholds", thresholds_.size()));
  FindNearest();
  return absl::OkStatus();
}

}  // namespace sketchd::server
