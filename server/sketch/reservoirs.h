#ifndef SKETCHD_SERVER_SKETCH_RESERVOIRS_H_
#define SKETCHD_SERVER_SKETCH_RESERVOIRS_H_

#include <cstdint>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "server/base/random.h"
#include "server/base/state.h"
#include "server/linalg/types.h"

namespace sketchd::server {

// Independent weighted draws from a stream: in the end, each slot holds an item
// with probability proportional to the item's weight. The caller keeps the
// items. No coin is tossed per item: each slot knows the running total at which
// it next changes, so an item that wins nothing costs one comparison.
class Reservoirs {
 public:
  Reservoirs(Index slots, uint64_t seed);

  // The weight of all the items so far.
  double total() const { return total_; }

  // Calls `take` for each slot that the next item wins.
  void Offer(double weight, absl::FunctionRef<void(Index)> take) {
    total_ += weight;
    if (total_ > nearest_) Replace(take);
  }

  // Calls `take` for each slot that should now hold the item from the same slot
  // of `other`. It is right even if the two were seeded alike.
  void Merge(const Reservoirs& other, absl::FunctionRef<void(Index)> take);

  // Multiplies the weight of every item so far by `factor`.
  void Decay(double factor);

  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  void Replace(absl::FunctionRef<void(Index)> take);
  void FindNearest();

  Random random_;
  double total_ = 0;
  std::vector<double> thresholds_;
  double nearest_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_RESERVOIRS_H_
