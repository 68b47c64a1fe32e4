#ifndef SKETCHD_SERVER_STREAM_PRODUCERS_H_
#define SKETCHD_SERVER_STREAM_PRODUCERS_H_

#include <cstdint>
#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "sketchd/v1/state.pb.h"

namespace sketchd::server {

// The last batch learnt from each named sender. Not thread-safe.
class Producers {
 public:
  // Whether the batch was learnt before, or an error if it may not be learnt.
  absl::StatusOr<bool> IsRepeat(const std::string& producer,
                                uint64_t sequence) const;

  // Notes that a batch which passed IsRepeat has been learnt.
  void Record(const std::string& producer, uint64_t sequence);

  void Save(v1::StateHeader& header) const;
  void Load(const v1::StateHeader& header);

 private:
  std::map<std::string, uint64_t> last_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_PRODUCERS_H_
