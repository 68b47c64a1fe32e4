#ifndef SKETCHD_SERVER_STREAM_PRODUCERS_H_
#define SKETCHD_SERVER_STREAM_PRODUCERS_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "sketchd/v1/service.pb.h"
#include "sketchd/v1/state.pb.h"

namespace sketchd::server {

// The last batch learnt from each named sender. Not thread-safe.
class Producers {
 public:
  static constexpr int64_t kTemporarySeconds = 24 * 60 * 60;

  // Whether the batch was learnt before, or an error if it may not be learnt.
  absl::StatusOr<bool> IsRepeat(const v1::IngestRequest& request) const;

  // Notes that a batch which passed IsRepeat has been learnt.
  void Record(const v1::IngestRequest& request, int64_t unix_seconds);

  uint64_t bytes() const { return kBytesEach * known_.size(); }
  // How many more it takes to record the request.
  uint64_t BytesToAdd(const v1::IngestRequest& request) const {
    return request.producer_id().empty() ||
                   known_.contains(request.producer_id())
               ? 0
               : kBytesEach;
  }

  void Save(v1::StateHeader& header) const;
  void Load(const v1::StateHeader& header);

 private:
  static constexpr uint64_t kBytesEach = 320;

  struct Last {
    uint64_t sequence = 0;
    std::optional<int64_t> unix_seconds;  // If the producer is temporary.
  };
  using Known = std::map<std::string, Last>;

  Known::const_iterator StalestTemporary() const;

  Known known_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_PRODUCERS_H_
