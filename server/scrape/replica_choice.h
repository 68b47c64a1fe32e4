#ifndef SKETCHD_SERVER_SCRAPE_REPLICA_CHOICE_H_
#define SKETCHD_SERVER_SCRAPE_REPLICA_CHOICE_H_

#include <cstdint>
#include <span>
#include <string>

#include "server/schema/sample_batch.h"
#include "server/scrape/series_queue.h"

namespace sketchd::server {

// Follows one of the senders of a high-availability pair, and changes over when
// that one stops, or alone cannot reach the target. Not thread-safe.
class ReplicaChoice {
 public:
  // Hears of at least one sample from a replica. Returns the time after which
  // they are to be taken, or INT64_MAX if that would leave none.
  int64_t Admit(const SampleBatch& samples, std::span<const SeriesQueue> series,
                int64_t unix_seconds);

  // The sender's clock has been put back to this time.
  void Rewind(int64_t unix_nanos);

  void Save(v1::Gathering& saved) const { *saved.mutable_replica() = state_; }
  void Load(const v1::Gathering& saved) { state_ = saved.replica(); }

 private:
  // `heard` has the name and the times of another's samples. Returns whether it
  // has changed over.
  bool TakeOver(const v1::Gathering::Replica& heard, double interval_nanos,
                int64_t unix_seconds);

  v1::Gathering::Replica state_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCRAPE_REPLICA_CHOICE_H_
